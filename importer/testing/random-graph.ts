import type { Random } from "../../core/random.js";
import type { NodeProto, TensorProto } from "../gen/onnx.js";
import { importSpec, randomFloats } from "./agreement.js";
import { type Attribute, floats, integers, type ModelSpec, node } from "./write-model.js";

/** A chain of random blocks on images, some with branches, that ends in a dense layer. */
export function randomGraph(random: Random): ModelSpec {
  const between = (low: number, high: number) => low + Math.floor((high - low + 1) * random());
  const oneOf = <T>(...choices: T[]): T => choices[between(0, choices.length - 1)];
  const w = (...shape: number[]) => randomFloats(random, shape);
  const input = [1, between(1, 3), between(3, 6), between(3, 6)];
  const opset = oneOf(13, 19, 22, 22);
  // Before opset 22, ONNX's shape inference counts a last window that ONNX Runtime leaves out.
  const ceilMode = () => (opset >= 22 ? between(0, 1) : 0);
  const nodes: NodeProto[] = [];
  const constants: Record<string, TensorProto> = {};

  const add = (
    operator: string,
    operands: (string | TensorProto)[],
    attributes?: Record<string, Attribute>,
  ) => {
    const output = `t${nodes.length}`;
    const names = operands.map((operand, i) => {
      if (typeof operand === "string") return operand;
      constants[`${output}c${i}`] = operand;
      return `${output}c${i}`;
    });
    nodes.push(node(operator, names, [output], attributes));
    return output;
  };
  const activation = (x: string, channels: number): string =>
    oneOf(
      () => add("Relu", [x]),
      () => add("Abs", [x]),
      () => add("LeakyRelu", [x], { alpha: { float: random() } }),
      () => add("PRelu", [x, w(channels, 1, 1)]),
      () => add("Clip", [x, floats([], [-random()]), floats([], [3 * random()])]),
    )();
  const windows = (space: number[]) => {
    const kernel_shape = space.map((length) => between(1, Math.min(length, 3)));
    const pads = [...kernel_shape, ...kernel_shape].map((taps) => between(0, taps - 1));
    return { kernel_shape, pads, strides: [between(1, 2), between(1, 2)] };
  };
  const blocks: ((x: string, channels: number, space: number[]) => string)[] = [
    activation,
    activation,
    (x, channels, space) => {
      const [group, attributes] = [oneOf(1, channels), windows(space)];
      const filters = group * between(1, 2);
      const weights = w(filters, channels / group, ...attributes.kernel_shape);
      return add("Conv", [x, weights, w(filters)], { ...attributes, group });
    },
    (x, _, space) => add("MaxPool", [x], { ...windows(space), ceil_mode: ceilMode() }),
    (x, _, space) =>
      add("AveragePool", [x], {
        ...windows(space),
        ceil_mode: ceilMode(),
        count_include_pad: between(0, 1),
      }),
    (x, c) => add("BatchNormalization", [x, w(c), w(c), w(c), randomFloats(random, [c], 0.5, 2)]),
    (x, c) => add("Add", [x, activation(add("Conv", [x, w(c, c, 2, 3)], { auto_pad: "SAME_LOWER" }), c)]),
    (x, c) => add("Concat", [activation(x, c), x], { axis: between(1, 3) }),
    (x) => add("Transpose", [x], { perm: oneOf([0, 2, 3, 1], [0, 3, 1, 2], [0, 1, 3, 2]) }),
    (x) =>
      add("Pad", [
        x,
        integers([0, 0, between(0, 1), 1, 0, 0, 0, between(0, 2)]),
        floats([], [random() - 0.5]),
      ]),
    (x) => add("Slice", [x, ...[-1, -100, between(1, 3), -between(1, 2)].map((value) => integers([value]))]),
    (x, c, [, width]) => add(oneOf("Add", "Sub", "Mul"), oneOf([x, w(c, 1, 1)], [w(width), x])),
    (x, _, [height, width]) => add("MatMul", oneOf([x, w(width, 3)], [w(3, height), x])),
  ];

  // A shape that the importer gets wrong makes ONNX Runtime refuse the graph or disagree.
  const shapeOf = (name: string) =>
    importSpec({ input, nodes, constants, opset, outputs: [name] }).layers.find(
      (layer) => layer.name === name,
    )?.shape;
  let [x, shape]: [string, readonly number[]] = ["x", input];
  for (let count = between(2, 6); count > 0; count--) {
    const next = oneOf(...blocks)(x, shape[1], shape.slice(2));
    const nextShape = shapeOf(next);
    if (nextShape !== undefined) [x, shape] = [next, nextShape];
  }
  const y = add("Gemm", [add("Flatten", [x]), w(shape[1] * shape[2] * shape[3], 3), w(3)]);
  return { input, nodes, constants, opset, outputs: [y] };
}
