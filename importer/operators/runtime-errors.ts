// What a runtime does to a node's result, besides rounding its sums.
import { operatorOf } from "../decode-model.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { isTensor, type Operand } from "../operand.js";
import { sizeOf } from "../shape.js";
import { type Constant, rowsOf, type Tensor, tensorOf } from "../tensor.js";
import type { Call } from "./call.js";
import { roundedTo } from "./casts.js";

/** These move, compare or pick numbers, or see to their own rounding. */
const UNROUNDED = new Set(
  `Identity Dropout Cast CastLike Constant ConstantOfShape DequantizeLinear If Loop Scan Reshape Flatten Squeeze Unsqueeze
  Transpose Concat Split Slice Gather Expand Tile Pad Neg Abs Relu Clip Max Min MaxPool GlobalMaxPool ReduceMax ReduceMin`.split(
    /\s+/,
  ),
);

/** A node in float16 computes in float32, and stores its result in float16. */
export function asStored(call: Call, result: Operand): Operand {
  const isHalf = isTensor(result) && result.type === Type.FLOAT16;
  const rounds = isHalf && call.builder.rounding && !UNROUNDED.has(operatorOf(call.node));
  return rounds ? roundedTo(call.builder, result, Type.FLOAT16) : result;
}

/** Half a step of int8, as a share of the largest number of a block, and a little for the kernel's own roundings. */
const HALF_STEP = 1 / 250;

/**
 * A default session of ONNX Runtime fuses a product with dequantised weights into `MatMulNBits`, which rounds the
 * other factor to int8 in blocks. So each element of a vector is off by up to half a step of its largest one.
 * `termsOf` gives an element of the result as the places of its factors in `data` and in `weights`.
 */
export function withQuantisedData(
  { builder }: Call,
  result: Tensor,
  { data, weights }: { readonly data: Tensor; readonly weights: Constant },
  termsOf: (index: number) => { readonly places: readonly number[]; readonly factors: readonly number[] },
): Tensor {
  const rows = rowsOf(data);
  const count = rows.bias.length;
  const signed = builder.combine(2 * count, (sum, i) => {
    if (i < count) sum.add(rows, i);
    else if (rows.nonNegative[i - count] === 0) sum.add(rows, i - count, -1);
  });
  const parts = builder.relu(signed, "dense");
  const vectors = new Map<number, readonly number[]>();
  const terms = Array.from({ length: sizeOf(result.shape) }, (_, index) => {
    const { places, factors } = termsOf(index);
    vectors.set(places[0], places);
    return { first: places[0], size: factors.reduce((sum, at) => sum + Math.abs(weights.values[at]), 0) };
  });
  const groups = [...vectors.values()].map((places) => places.flatMap((place) => [place, place + count]));
  const largest = builder.maxima(parts, groups);
  const groupOf = new Map([...vectors.keys()].map((first, group) => [first, group]));
  const exact = rowsOf(result);
  const widened = builder.combine(terms.length, (sum, index) => {
    sum.add(exact, index);
    sum.add(largest, groupOf.get(terms[index].first) ?? 0, 0, HALF_STEP * terms[index].size);
  });
  return tensorOf(widened, result.shape, result.type);
}
