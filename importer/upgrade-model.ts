import { decodeModel, isDefaultDomain, operatorOf } from "./decode-model.js";
import {
  type AttributeProto,
  type DeepPartial,
  AttributeProto_AttributeType as Kind,
  ModelProto,
  NodeProto,
  TensorProto_DataType as Type,
} from "./gen/onnx.js";
import { integers, node as nodeOf } from "./write-node.js";

/** ONNX Runtime lacks kernels for the operators of earlier opsets. */
export const OLDEST_RUNNABLE_OPSET = 7;

const DROPPED_ATTRIBUTES = ["consumed_inputs", "is_test", "broadcast"];
const BROADCASTING = ["Add", "Sub", "Mul", "Div", "Pow", "Greater", "Less", "Equal", "And", "Or", "Xor"];

/** A model of opset 6 or below, rewritten in opset 7 for ONNX Runtime. The importer reads the original. */
export function upgradeModel(bytes: Uint8Array): Uint8Array {
  const model = decodeModel(bytes);
  model.graph.node = model.graph.node.flatMap(upgraded);
  for (const opset of model.opsetImport) {
    if (isDefaultDomain(opset.domain)) opset.version = BigInt(OLDEST_RUNNABLE_OPSET);
  }
  return ModelProto.encode(model).finish();
}

function upgraded(old: NodeProto): NodeProto[] {
  const operator = operatorOf(old);
  const find = (wanted: string) => old.attribute.find(({ name }) => name === wanted);
  const without = (...names: string[]): NodeProto => ({
    ...old,
    attribute: old.attribute.filter(({ name = "" }) => ![...DROPPED_ATTRIBUTES, ...names].includes(name)),
  });
  const replacing = (name: string, attribute: DeepPartial<AttributeProto>): NodeProto[] => [
    NodeProto.fromPartial({ ...old, attribute: [...without(name).attribute, attribute] }),
  ];
  const [axis, shape, paddings, to] = ["axis", "shape", "paddings", "to"].map(find);
  if (BROADCASTING.includes(operator)) {
    return axis && find("broadcast")?.i ? alignedAt(without("axis"), Number(axis.i)) : [without("axis")];
  }
  if (operator === "PRelu") return perChannel(without());
  if (operator === "Reshape" && shape) {
    const name = `${old.output[0]}/shape`;
    const lengths = nodeOf("Constant", [], [name], { value: integers(shape.ints) });
    return [lengths, { ...without("shape"), input: [old.input[0], name] }];
  }
  if (operator === "Concat" && !axis) return replacing("axis", { name: "axis", type: Kind.INT, i: 1n });
  if (operator === "Pad" && paddings) return replacing("paddings", { ...paddings, name: "pads" });
  if (operator === "Cast" && to?.type === Kind.STRING) {
    const type = Type[new TextDecoder().decode(to.s) as keyof typeof Type] ?? Type.UNDEFINED;
    return replacing("to", { name: "to", type: Kind.INT, i: BigInt(type) });
  }
  return [without()];
}

/** Old opsets align the second operand from `axis` on, and new ones at the end. With all axes reversed, they agree. */
function alignedAt(node: NodeProto, axis: number): NodeProto[] {
  const [[first, second], [output]] = [node.input, node.output];
  const [padded, left, right, result] = ["padded", "left", "right", "result"].map(
    (part) => `${output}/${part}`,
  );
  const axes = Array.from({ length: axis }, (_, i) => i);
  return [
    axis > 0 ? nodeOf("Unsqueeze", [second], [padded], { axes }) : nodeOf("Identity", [second], [padded]),
    nodeOf("Transpose", [first], [left]),
    nodeOf("Transpose", [padded], [right]),
    { ...node, input: [left, right], output: [result] },
    nodeOf("Transpose", [result], [output]),
  ];
}

/** An old PRelu has one slope, or one per channel. */
function perChannel(node: NodeProto): NodeProto[] {
  const [[x, slope], [output]] = [node.input, node.output];
  const [shape, list] = [`${output}/shape`, `${output}/slopes`];
  return [
    nodeOf("Constant", [], [shape], { value: integers([-1]) }),
    nodeOf("Reshape", [slope, shape], [list]),
    ...alignedAt({ ...node, input: [x, list] }, 1),
  ];
}
