import { decodeModel } from "../importer/decode-model.js";
import { decodeTensor } from "../importer/decode-tensor.js";
import { ModelProto, TensorProto, TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import type { ModelFiles } from "../importer/model-files.js";
import { graphsIn } from "../importer/subgraphs.js";

type FloatType = typeof Type.FLOAT | typeof Type.DOUBLE;

/** A copy of a model with all its floats in one precision, and the named tensors as its outputs. */
export function retypeModel(
  [main, ...others]: ModelFiles,
  to: FloatType,
  outputs: readonly string[],
): Uint8Array {
  const from = to === Type.FLOAT ? Type.DOUBLE : Type.FLOAT;
  const sideFiles = new Map(others.map(({ name, bytes }) => [name, bytes]));
  const retyped = (tensor: TensorProto): TensorProto => {
    if (tensor.dataType !== from) return tensor;
    const { buffer } = new (to === Type.FLOAT ? Float32Array : Float64Array)(
      decodeTensor(tensor, sideFiles).values,
    );
    return TensorProto.fromPartial({
      name: tensor.name,
      dims: tensor.dims,
      dataType: to,
      rawData: new Uint8Array(buffer),
    });
  };

  const model = decodeModel(main.bytes);
  const { graph } = model;
  for (const part of graphsIn(graph)) {
    part.initializer = part.initializer.map(retyped);
    for (const attribute of part.node.flatMap((node) => node.attribute)) {
      attribute.t &&= retyped(attribute.t);
      if (attribute.name === "to" && attribute.i === BigInt(from)) attribute.i = BigInt(to);
    }
    for (const { type } of [...part.input, ...part.output]) {
      if (type?.tensorType?.elemType === from) type.tensorType.elemType = to;
    }
  }
  graph.output = [...new Set(outputs)].map((name) => ({ name, type: { tensorType: { elemType: to } } }));
  return ModelProto.encode(model).finish();
}
