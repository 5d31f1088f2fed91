import { invalid, unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import { type Constant, isFloat, type Tensor, weightedSum } from "../tensor.js";
import { type Call, required } from "./call.js";
import { tabulated } from "./folding.js";
import { PRODUCTS } from "./products.js";
import { dequantised } from "./quantization.js";

/** From this `accuracy_level` on, the kernel may round the computed factor to a narrower type. */
const NARROW_LEVEL = 2;

/** ONNX Runtime's `MatMulNBits`. Each column of its weights is packed into blocks, which have a scale and a zero point each. */
export function matMulOfBlocks(call: Call): Tensor {
  const [depth, width, block] = ["K", "N", "block_size"].map((name) => required(call.int(name), name));
  const [bits, blocks] = [call.int("bits") ?? 4, Math.ceil(depth / block)];
  if (![2, 4, 8].includes(bits)) throw unsupported(`its weights have ${bits} bits, and not 2, 4 or 8`);
  const sized = (index: number, perColumn: number): Constant => {
    const tensor = call.exact(index);
    if (sizeOf(tensor.shape) === width * perColumn) return tensor;
    throw invalid(`its input ${index + 1} does not fit its K, N and block_size`);
  };
  /** Reads fields of `bits`, from the low end of each byte. Every column starts on a byte. */
  const unpacking = (index: number, fields: number) => {
    const bytes = Math.ceil((fields * bits) / 8);
    const { values } = sized(index, bytes);
    return (column: number, at: number) =>
      (values[column * bytes + ((at * bits) >> 3)] >> ((at * bits) & 7)) & (2 ** bits - 1);
  };
  const listing = (index: number) => {
    const { values } = sized(index, blocks);
    return (column: number, at: number) => values[column * blocks + at];
  };
  const [codeAt, scaleAt] = [unpacking(1, blocks * block), listing(2)];
  const zeroAt = !call.has(3)
    ? () => 2 ** (bits - 1)
    : isFloat(call.input(3).type)
      ? listing(3)
      : unpacking(3, blocks);
  const groups = call.has(4) ? call.indices(4) : undefined;
  if (groups && (groups.length < depth || groups.some((group) => group < 0 || group >= blocks)))
    throw invalid("its g_idx does not fit its blocks");

  const x = call.input(0);
  const weights = tabulated(call.builder, [depth, width], x.type, (index) => {
    const [row, column] = [Math.floor(index / width), index % width];
    const group = groups?.[row] ?? Math.floor(row / block);
    return dequantised(x.type, codeAt(column, row), scaleAt(column, group), zeroAt(column, group));
  });
  const isDequantised = (call.int("accuracy_level") ?? 0) >= NARROW_LEVEL;
  const product = PRODUCTS.MatMul(
    call.with([x.kind === "variable" ? { ...x, held: undefined } : x, { ...weights, isDequantised }]),
  ) as Tensor;
  return call.has(5) ? weightedSum(call.builder, [product, 1], [call.input(5), 1]) : product;
}
