// A default session of ONNX Runtime computes a product of dequantised values in integers. This covers where that differs.
import type { AffineRows } from "../../core/network/affine-rows.js";
import { writtenOperatorOf } from "../decode-model.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { quantisationOf } from "../held.js";
import { unrounded } from "../nonlinear/stepping.js";
import { isTensor, type Operand } from "../operand.js";
import { unsupported } from "../refusal.js";
import { broadcastIndices, sizeOf } from "../shape.js";
import { type Coded, type Quantisation, rowsOf, scalar, type Tensor, tensorOf } from "../tensor.js";
import type { Call } from "./call.js";
import { tabulated } from "./folding.js";
import { windowsOf } from "./windows.js";

const [LARGEST_BYTE, LARGEST_INT16, LARGEST_INT32] = [2 ** 8 - 1, 2 ** 15 - 1, 2 ** 31 - 1];
/** With more pairs than this in a node, each is charged the most that it can lose, and gets no neuron. */
const MOST_PAIRS = 2 ** 17;

const MAY_SATURATE =
  "On x64 CPUs without VNNI, ONNX Runtime may saturate this model's sums of 8-bit products. Proofs cover that, " +
  "which can leave an input unknown. Quantise with reduce_range=True to rule it out.";

const SIGNED_FACTOR =
  "On x64 CPUs without VNNI, ONNX Runtime may saturate this model's products with int8 activations, so inputs " +
  "will be unknown. Quantise with activation_type=QUInt8 to rule it out.";

/** The sums of a product, with their terms in the order of ONNX Runtime's kernels. */
interface Sums {
  readonly filters: number;
  readonly terms: number;
  readonly filterOf: (element: number) => number;
  readonly weightAt: (filter: number, term: number) => number;
  /** Negative for padding. */
  readonly dataAt: (element: number, term: number) => number;
  /** Whether they are added in pairs of 16 bits. */
  readonly isPaired: boolean;
}

/** The channel is the innermost axis. A depthwise convolution has a kernel of its own. */
function sumsOfConv(call: Call): Sums {
  const [[, channels, ...space], [filters, depth, ...kernel]] = [call.input(0).shape, call.input(1).shape];
  const { count, size, sources } = windowsOf(call, space, kernel);
  const [area, groups] = [sizeOf(space), channels / depth];
  return {
    filters,
    terms: depth * size,
    filterOf: (element) => Math.floor(element / count) % filters,
    weightAt: (filter, term) => (filter * depth + (term % depth)) * size + Math.floor(term / depth),
    dataAt(element, term) {
      const group = Math.floor(Math.floor(element / count) / (filters / groups));
      const source = sources[(element % count) * size + Math.floor(term / depth)];
      return source < 0 ? source : (group * depth + (term % depth)) * area + source;
    },
    isPaired: depth > 1 || groups < filters || groups === 1,
  };
}

/** Each matrix of a stack of weights has filters of its own. */
function sumsOfMatrices(call: Call, result: Tensor): Sums {
  const [data, weights] = [call.input(0).shape, call.input(1).shape];
  const [transposesData, transposesWeights] = [call.int("transA"), call.int("transB")];
  const terms = data.at(transposesData ? 0 : -1) ?? 1;
  const stacks = [data, weights].map((shape) => shape.slice(0, -2));
  const [vectors, width] = [data, weights].map((shape) => sizeOf(shape.slice(-2)) / terms);
  const stack = result.shape.slice(0, Math.max(...stacks.map(({ length }) => length)));
  const [dataMatrix, weightMatrix] = stacks.map((shape) => broadcastIndices(shape, stack));
  const matrixOf = (element: number) => Math.floor(element / (vectors * width));
  return {
    filters: sizeOf(weights) / terms,
    terms,
    filterOf: (element) => weightMatrix[matrixOf(element)] * width + (element % width),
    weightAt: (filter, term) =>
      transposesWeights
        ? filter * terms + term
        : (Math.floor(filter / width) * terms + term) * width + (filter % width),
    dataAt(element, term) {
      const vector = Math.floor(element / width) % vectors;
      return transposesData
        ? term * vectors + vector
        : (dataMatrix[matrixOf(element)] * vectors + vector) * terms + term;
    },
    isPaired: true,
  };
}

/** The result of a node, with errors that also cover the integer kernel that may stand in for it. */
export function asFused(call: Call, result: Operand): Operand {
  const operator = writtenOperatorOf(call.node);
  if (!call.builder.rounding || !["Conv", "Gemm", "MatMul"].includes(operator) || !isTensor(result))
    return result;
  const [data, weights] = [call.input(0), call.input(1)];
  const [grid, coded] = [quantisationOf(data), weights.kind === "constant" ? weights.coded?.() : undefined];
  if (quantisationOf(weights)?.type === Type.INT8) return withSignedFactor(call, result);
  if (!grid || !coded) return result;

  const sums = operator === "Conv" ? sumsOfConv(call) : sumsOfMatrices(call, result);
  const alpha = call.float("alpha", 1);
  const errors = biasErrors(call, result, sums, grid, coded);
  const isOfBytes = (grid.type === Type.INT8 || grid.type === Type.UINT8) && coded.codes.type === Type.INT8;
  const lost = isOfBytes && sums.isPaired ? lostIn(call, result, sums, grid, coded) : undefined;
  const exact = rowsOf(result);
  const widened = call.builder.combine(errors.length, (sum, element) => {
    sum.add(exact, element);
    sum.addConstant(0, errors[element]);
    if (lost) sum.add(lost, element, 0, Math.abs(alpha));
  });
  return tensorOf(widened, result.shape, result.type);
}

/** The kernel adds a bias in whole units of its sum, whatever scale the file gives it. A float is rounded to those. */
function biasErrors(
  call: Call,
  { shape }: Tensor,
  sums: Sums,
  { step }: Quantisation,
  { codes, scales }: Coded,
) {
  const errors = new Float64Array(sizeOf(shape));
  const given = call.has(2) ? call.input(2) : undefined;
  const bias = given?.kind === "constant" ? given : undefined;
  const [alpha, beta, stored] = [call.float("alpha", 1), call.float("beta", 1), bias?.coded?.().codes.values];
  const [isPerChannel, isMatMul] = ["Conv", "MatMul"].map((name) => writtenOperatorOf(call.node) === name);
  const drift = 2 ** -22 + step.error / Math.abs(step.value);
  const biasAt = bias && !isPerChannel ? broadcastIndices(bias.shape, shape) : undefined;
  const reaches = Array.from({ length: sums.filters }, (_, filter) => {
    let size = 0;
    for (let term = 0; term < sums.terms; term++) size += Math.abs(codes.values[sums.weightAt(filter, term)]);
    return LARGEST_BYTE * (size + sums.terms * LARGEST_BYTE * Number(codes.type !== Type.INT8));
  });
  return errors.map((_, element) => {
    const filter = sums.filterOf(element);
    const [at, unit] = [biasAt?.[element] ?? filter, step.value * scales.values[sums.weightAt(filter, 0)]];
    const units = bias ? (stored?.[at] ?? bias.values[at] / unit) : 0;
    if (Math.abs(units) + reaches[filter] > LARGEST_INT32) throw unsupported("its sums may overflow int32");
    // A MatMul may take the next Add for its bias.
    if (!bias) return isMatMul ? Math.abs(unit) / 2 : 0;
    const [fused, written] = [alpha * units * unit, beta * bias.values[at]];
    return Math.abs(fused - written) + drift * Math.abs(fused) + (stored ? 0 : Math.abs(alpha * unit) / 2);
  });
}

/**
 * Without VNNI, x64 adds the products of unsigned and signed bytes in pairs, and clamps each pair to 16 bits
 * (`vpmaddubsw`). Per element, this is at least what its pairs lose. Undefined if the weights are too small for that.
 */
function lostIn(
  call: Call,
  { shape }: Tensor,
  sums: Sums,
  grid: Quantisation,
  { codes, scales }: Coded,
): AffineRows | undefined {
  const { builder } = call;
  const pairsOf = Array.from({ length: sums.filters }, (_, filter) => {
    const pairs: { term: number; sizes: number[]; scale: number }[] = [];
    for (let term = 0; term + 1 < sums.terms; term += 2) {
      const at = sums.weightAt(filter, term);
      const [first, second] = [codes.values[at], codes.values[sums.weightAt(filter, term + 1)]];
      if (LARGEST_BYTE * Math.abs(first + second) > LARGEST_INT16)
        pairs.push({ term, sizes: [Math.abs(first), Math.abs(second)], scale: Math.abs(scales.values[at]) });
    }
    return pairs;
  });
  const pairsAt = Array.from({ length: sizeOf(shape) }, (_, element) => pairsOf[sums.filterOf(element)]);
  const count = pairsAt.reduce((total, { length }) => total + length, 0);
  if (count === 0) return undefined;
  call.note(MAY_SATURATE);
  const [data, { step, offset }] = [rowsOf(call.input(0)), grid];
  if (count > MOST_PAIRS) {
    const worst = pairsOf.map((pairs) =>
      pairs.reduce(
        (total, { sizes, scale }) =>
          total + (LARGEST_BYTE * (sizes[0] + sizes[1]) - LARGEST_INT16 + 1) * scale,
        0,
      ),
    );
    return rowsOf(
      tabulated(
        builder,
        shape,
        Type.FLOAT,
        (element) => worst[sums.filterOf(element)] * (step.value + step.error),
      ),
    );
  }
  const listed = pairsAt.flatMap((pairs, element) => pairs.map((pair) => ({ ...pair, element })));
  const excesses = builder.combine(count, (sum, n) => {
    const { element, term, sizes } = listed[n];
    sizes.forEach((size, k) => {
      const at = sums.dataAt(element, term + k);
      if (at >= 0) sum.add(data, at, size);
    });
    sum.addConstant((sizes[0] + sizes[1]) * offset.value, (sizes[0] + sizes[1]) * offset.error);
    sum.addConstant(-LARGEST_INT16 * step.value, LARGEST_INT16 * step.error);
  });
  const clamped = builder.relu(excesses, call.layerKind);
  let next = 0;
  return builder.combine(pairsAt.length, (sum, element) => {
    for (const { scale } of pairsAt[element]) sum.add(clamped, next++, scale);
  });
}

/** Where the signed bytes are computed too, any pair may saturate. */
function withSignedFactor(call: Call, result: Tensor): Tensor {
  const [data, factor] = [call.input(0), call.input(1)];
  const [own, other] = [quantisationOf(data), quantisationOf(factor)].map(
    (grid) => grid && Math.abs(grid.step.value) + grid.step.error,
  );
  const scales = data.kind === "constant" ? data.coded?.().scales.values : undefined;
  const scale = own ?? (scales && Array.from(scales).reduce((most, one) => Math.max(most, Math.abs(one)), 0));
  if (scale === undefined || other === undefined) return result;
  call.note(SIGNED_FACTOR);
  const pairs = (data.shape.at(call.int("transA") ? 0 : -1) ?? 0) / 2;
  const error = pairs * (LARGEST_INT16 + 1) * Math.abs(call.float("alpha", 1) * scale * other);
  return unrounded(call.builder, [result, 1], [{ ...scalar(0), errors: [error] }, 1]);
}
