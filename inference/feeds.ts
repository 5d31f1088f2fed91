import type { Tensor } from "onnxruntime-web";
import { type Categorical, wordOutside } from "../importer/categories/categorical.js";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import { fromFloat16Bits, nearestOn, toFloat16Bits } from "../importer/grid.js";
import type { InputPart } from "../importer/model-input.js";
import type { OnnxRuntime } from "./onnx-runtime.js";

type Packing = readonly [Tensor.Type, (values: Float64Array) => Tensor.DataType];

/** By ONNX data type. */
const PACKINGS: Record<number, Packing> = {
  [Type.DOUBLE]: ["float64", (values) => values],
  [Type.FLOAT]: ["float32", (values) => new Float32Array(values)],
  [Type.FLOAT16]: ["float16", (values) => Uint16Array.from(values, toFloat16Bits)],
  [Type.BOOL]: ["bool", (values) => new Uint8Array(values)],
  [Type.UINT8]: ["uint8", (values) => new Uint8Array(values)],
  [Type.UINT16]: ["uint16", (values) => new Uint16Array(values)],
  [Type.UINT32]: ["uint32", (values) => new Uint32Array(values)],
  [Type.UINT64]: ["uint64", (values) => BigUint64Array.from(values, (value) => BigInt(value || 0))],
  [Type.INT8]: ["int8", (values) => new Int8Array(values)],
  [Type.INT16]: ["int16", (values) => new Int16Array(values)],
  [Type.INT32]: ["int32", (values) => new Int32Array(values)],
  [Type.INT64]: ["int64", (values) => BigInt64Array.from(values, (value) => BigInt(value || 0))],
};

/** A graph input's share of several rows of inputs, as one tensor of its type. Each value goes to the nearest of that type. */
export function feedOf(
  runtime: OnnxRuntime,
  part: InputPart,
  inputs: Float64Array,
  rows: number,
  categoricals: readonly Categorical[],
): Tensor {
  const { type, grid, fullShape, start, size } = part;
  const width = inputs.length / rows;
  const shareAt = (_: number, at: number) => inputs[Math.floor(at / size) * width + start + (at % size)];
  const values = size === width ? inputs : new Float64Array(rows * size).map(shareAt);
  const shape = rows > 1 ? fullShape.with(0, rows) : fullShape;
  if (type === Type.STRING) {
    const columns = categoricals.filter(({ feature }) => start <= feature && feature < start + size);
    const wordAt = (code: number, at: number) => {
      const { words = [] } = columns[at % size];
      return words[code] ?? wordOutside(words);
    };
    return new runtime.Tensor("string", Array.from(values, wordAt), shape);
  }
  const [name, pack] = PACKINGS[type];
  const data = pack(grid.kind === "integer" ? values.map((value) => nearestOn(grid, value)) : values);
  const tensor = new runtime.Tensor(name, data, shape);
  // Where Node has Float16Array, a tensor wraps its bits in one, which the native build reads as empty.
  return name === "float16" ? Object.defineProperty(tensor, "data", { value: data }) : tensor;
}

export function numbersOf({ type, data }: Tensor): Float64Array {
  if (type === "int64" || type === "uint64") return Float64Array.from(data as BigInt64Array, Number);
  if (type !== "float16") return new Float64Array(data as Float32Array | Float64Array);
  // Newer versions of Node give a Float16Array, and older ones its bits.
  const { buffer, byteOffset, length } = data as Uint16Array;
  return Float64Array.from(new Uint16Array(buffer, byteOffset, length), fromFloat16Bits);
}
