import { seededRandom } from "../../core/random.js";
import { type TensorProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import { randomFloats } from "./agreement.js";
import { type Attribute, floats, integers, type ModelSpec, node } from "./write-model.js";

export const IMAGE = [1, 4, 6, 7];

const random = seededRandom(1);
export const w = (...shape: number[]) => randomFloats(random, shape);
export const positive = (...shape: number[]) => randomFloats(random, shape, 0.5, 2);
export const number = (value: number) => floats([], [value]);

/** One node. Its inputs are constants, the model's input "x", or "" for one that is left out. */
export function single(
  operator: string,
  input: ModelSpec["input"],
  operands: (TensorProto | string)[] = ["x"],
  attributes: Record<string, Attribute> = {},
  opset = 13,
): ModelSpec {
  const names = operands.map((operand, i) => (typeof operand === "string" ? operand : `c${i}`));
  const constants = operands.flatMap((operand, i) =>
    typeof operand === "string" ? [] : [[names[i], operand]],
  );
  return {
    input,
    opset,
    nodes: [node(operator, names, ["y"], attributes)],
    constants: Object.fromEntries(constants),
  };
}

/** Nodes without attributes, each written as "output = Operator input input". */
export function chain(
  input: ModelSpec["input"],
  lines: string[],
  constants: ModelSpec["constants"] = {},
): ModelSpec {
  const nodes = lines.map((line) => {
    const [output, , operator, ...inputs] = line.split(" ");
    return node(operator, inputs, [output]);
  });
  return { input, nodes, constants };
}

export const list = (...values: number[]) => floats([values.length], values);
export const whole = (value: number) => integers([value], []);

/** A tensor of a type that is stored in `int32Data`. Types of less than a byte are given packed. */
export function coded(dataType: number, shape: number[], int32Data: number[]): TensorProto {
  return { ...floats(shape, []), dataType, int32Data };
}

/** One node of constants, whose result is added to the input. */
export function folded(
  operator: string,
  operands: (TensorProto | "")[],
  attributes: Record<string, Attribute> = {},
  opset = 21,
): ModelSpec {
  const spec = single(operator, [1], operands, attributes, opset);
  const rest = [node("Cast", ["k"], ["f"], { to: Type.FLOAT }), node("Add", ["x", "f"], ["y"])];
  return { ...spec, nodes: [{ ...spec.nodes[0], output: ["k"] }, ...rest] };
}
