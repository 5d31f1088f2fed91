import { seededRandom } from "../core/random.js";
import { ModelProto, TensorProto_DataType } from "../formats/onnx/gen/onnx.js";

/** An ONNX file that multiplies `x`, of `rows` × `inner`, by random weights of `inner` × `columns`. */
export function matMulModel(rows: number, inner: number, columns: number): Uint8Array {
  const random = seededRandom(0);
  const rawData = new Uint8Array(new Float32Array(inner * columns).map(() => random() - 0.5).buffer);
  const { FLOAT } = TensorProto_DataType;
  const matrix = (name: string, width: number) => {
    const dim = [rows, width].map((length) => ({ dimValue: BigInt(length) }));
    return { name, type: { tensorType: { elemType: FLOAT, shape: { dim } } } };
  };
  const graph = {
    name: "matmul",
    node: [{ opType: "MatMul", input: ["x", "w"], output: ["y"] }],
    initializer: [{ name: "w", dims: [inner, columns].map(BigInt), dataType: FLOAT, rawData }],
    input: [matrix("x", inner)],
    output: [matrix("y", columns)],
  };
  const model = ModelProto.fromPartial({ irVersion: 8n, opsetImport: [{ version: 13n }], graph });
  return ModelProto.encode(model).finish();
}
