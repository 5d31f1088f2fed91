import { checkNetworkLimit } from "../core/network/network-builder.js";
import { operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import type { InputPart } from "./model-input.js";
import type { Shape } from "./shape.js";

/** Their result is at least as large as their first input, and has its shape if that is an image. */
const KEEP_SHAPE = new Set([
  "Relu",
  "LeakyRelu",
  "PRelu",
  "Clip",
  "Add",
  "Sub",
  "Mul",
  "Div",
  "BatchNormalization",
  "Identity",
  "Pad",
  "Concat",
]);

const productOf = (lengths: Shape): number => lengths.reduce((size, length) => size * length, 1);

/** The spatial lengths after a sliding window. With `auto_pad` or `ceil_mode` the true ones may be larger. */
function slid({ attribute }: NodeProto, space: Shape, weightKernel?: Shape): number[] {
  const ints = (name: string) => attribute.find((one) => one.name === name)?.ints.map(Number) ?? [];
  const [kernel, strides, dilations, pads] = [
    weightKernel ?? ints("kernel_shape"),
    ints("strides"),
    ints("dilations"),
    ints("pads"),
  ];
  return space.map((length, axis) => {
    const padded = length + (pads[axis] ?? 0) + (pads[space.length + axis] ?? 0);
    const extent = ((kernel[axis] ?? length) - 1) * (dilations[axis] ?? 1) + 1;
    return Math.max(0, Math.floor((padded - extent) / Math.max(1, strides[axis] ?? 1)) + 1);
  });
}

/**
 * Refuses a convolutional network that is past the limits by its shapes alone, before the seconds that
 * lowering would take to get there. It counts only what it can follow from the inputs.
 */
export function checkForeseenSize(graph: GraphProto, inputs: readonly InputPart[]): void {
  const shapes = new Map(inputs.map(({ name, fullShape }): [string, Shape] => [name, fullShape.slice(1)]));
  const weights = new Map(graph.initializer.map(({ name, dims }) => [name, dims.map(Number)]));
  let [values, multiplications] = [0, 0];
  for (const node of graph.node) {
    const [operator, shape, filters] = [
      operatorOf(node),
      shapes.get(node.input[0]),
      weights.get(node.input[1]),
    ];
    if (shape === undefined) continue;
    let result: Shape | undefined;
    if (KEEP_SHAPE.has(operator)) result = shape;
    if (operator === "MaxPool" || operator === "AveragePool")
      result = [shape[0], ...slid(node, shape.slice(1))];
    if (operator === "Conv" && filters !== undefined) {
      result = [filters[0], ...slid(node, shape.slice(1), filters.slice(2))];
      multiplications += productOf(result) * productOf(filters.slice(1));
    }
    if (result === undefined || !result.every(Number.isFinite)) continue;
    shapes.set(node.output[0], result);
    if (operator === "Conv" || operator === "Relu") values += productOf(result);
  }
  checkNetworkLimit("allValues", values);
  checkNetworkLimit("multiplications", multiplications);
}
