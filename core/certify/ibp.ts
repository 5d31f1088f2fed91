// Why intervals that are computed in float32 still hold.
//
// Each activation is a float32 middle m and radius r, and the back end multiplies them. With v = 2⁻²⁴, a sum of n
// products in any order, fused or not, is off by at most γ(n) · Σ |w| · |x|. For n ≤ 2²¹ that γ is under
// s = 2 (n + 4) · v, to which twice the linear operator's own `error` is added. So the result lies within
//
//     |W| · (r + s · (|m| + r))
//
// of the computed W · m. The operand of that second product is raised by 1 + s for its own rounding. An underflow, or a
// flush of a weight, an operand or a result to zero, loses under 2⁻¹²⁶ · (1 + |x|) a term, and eight times that is added.
// Rows between the linear operators are summed in float64, and charged 2⁻²⁵ of their absolute terms and twice their own errors.
// Storing an interval adds 2 v of its ends.
//
// This assumes that the back end sums plain products in float32. ONNX Runtime's CPU kernels do: they have no Winograd or
// FFT convolution, and a back end that loses a bit of a test product is not used. `check` repeats the step in float64.

import type { TensorPasses } from "../backend/tensor-passes.js";
import type { Box } from "../network/box.js";
import { fanIn, type LinearOperator } from "../network/linear-operator.js";
import { type Layer, type Network, nonlinearityOf, pairOf } from "../network/network.js";
import { rangeOf } from "../network/nonlinearities/least-gap.js";
import type { Dual, Proof, Refutation } from "../network/proof.js";
import type { Condition, Property } from "../network/property.js";
import { leastOfPair } from "./nonlinear.js";

/** Twice the relative error of one float32 operation. */
const UNIT = 2 ** -23;
/** Twice the most that an underflow or a flush to zero can lose. */
const TINY = 2 ** -125;
/** The least radius of a value that is not zero. It keeps the linear operators clear of subnormals, which are slow. */
const LEAST_RADIUS = 2 ** -80;
/** With more terms, the first-order bound on a sum's rounding no longer holds. */
const MOST_TERMS = 2 ** 21;
/** Covers the float64 roundings in a row of up to 2²⁷ terms. */
const ROW_ROUNDING = 2 ** -25;
const ROW_UNDERFLOW = 2 ** -1000;

const rowShareOf = ({ rounding }: Network): number => ROW_ROUNDING + 2 * (rounding?.share ?? 0);

/** One member's activations, as float32 intervals. */
interface Activations {
  readonly middle: Float32Array;
  readonly radius: Float32Array;
}

/**
 * Interval arithmetic on a mini-batch of boxes, at the speed of two inferences. Gives a proof for each box
 * on which that refutes every clause. An
 * overflow ends as an infinite radius or a NaN, and neither refutes anything.
 */
export function proveByIbp(
  passes: TensorPasses,
  questions: readonly { readonly box: Box; readonly property: Property }[],
): (Proof | undefined)[] {
  const { network } = passes;
  if (network.layers.some(({ operator }) => operator && fanIn(operator) > MOST_TERMS))
    return questions.map(() => undefined);
  const [middles, radii] = [passes.tablesFor(0, questions.length), passes.tablesFor(1, questions.length)];
  const members = middles.map((middle, m) => ({ middle, radius: radii[m] }));
  questions.forEach(({ box: { lower, upper } }, m) => {
    for (let i = 0; i < lower.length; i++) enclose(members[m], i, lower[i], upper[i]);
  });
  let index = 0;
  for (const layer of network.layers) {
    if (layer.operator) boundProduct(passes, index++, layer, layer.operator, members);
    else for (const member of members) boundRows(passes, layer, member);
  }
  return questions.map(({ property }, m) => refuteAll(network, property, members[m]));
}

/** Stores an interval that holds [low, high], though both of its numbers are rounded. `encloseRows` does the same. */
function enclose({ middle, radius }: Activations, i: number, low: number, high: number): void {
  const size = Math.abs(low) + Math.abs(high);
  middle[i] = (low + high) / 2;
  radius[i] = (high - low) / 2 + UNIT * size + LEAST_RADIUS * Number(size !== 0);
}

function boundRows({ network, kernels }: TensorPasses, layer: Layer, member: Activations): void {
  const { start, end, factors } = layer;
  const [nonlinearity, pair] = [layer.nonlinearity && nonlinearityOf(layer), pairOf(layer)];
  const { middle, radius } = member;
  kernels.encloseRows(middle, radius, layer, rowShareOf(network));
  for (let i = start; nonlinearity && i < end; i++)
    enclose(member, i, ...rangeOf(nonlinearity, middle[i] - radius[i], middle[i] + radius[i], ROW_ROUNDING));
  for (let k = 0; factors && k < factors.length; k += 2) {
    const [a, b] = [factors[k], factors[k + 1]];
    const ends = [
      middle[a] - radius[a],
      middle[a] + radius[a],
      middle[b] - radius[b],
      middle[b] + radius[b],
    ] as const;
    const [least, most] = [leastOfPair(pair, 1, 0, 0, ends), -leastOfPair(pair, -1, 0, 0, ends)];
    const size = pair.size(Math.abs(middle[a]) + radius[a], Math.abs(middle[b]) + radius[b]);
    const error = ROW_ROUNDING * size + ROW_UNDERFLOW;
    enclose(member, start + k / 2, least - error, most + error);
  }
}

/** The error of `W · middle` is at most `share · |W| · |middle|`, so it travels with the radius. */
function boundProduct(
  passes: TensorPasses,
  index: number,
  layer: Layer,
  operator: LinearOperator,
  members: readonly Activations[],
): void {
  const { kernels } = passes;
  const terms = fanIn(operator) + 4;
  const share = terms * UNIT + 2 * (operator.error + (passes.network.rounding?.share ?? 0));
  const sizes = members.map(() => 0);
  const [middles, radii] = [members.map(({ middle }) => middle), members.map(({ radius }) => radius)];
  passes.multiply(index, "absolute", layer, radii, (m, operand) => {
    sizes[m] = kernels.gatherRadii(middles[m], radii[m], index, operand, share);
  });
  passes.multiply(index, "forward", layer, middles, (m, operand) =>
    kernels.gather(middles[m], index, operand),
  );
  for (const [m, radius] of radii.entries())
    kernels.widenRadii(radius, layer, 4 * TINY * (terms + sizes[m]) * (1 + share) ** 2);
}

function refuteAll(network: Network, property: Property, { middle, radius }: Activations): Proof | undefined {
  const refutations: Refutation[] = [];
  let last: { reads: readonly number[]; dual: Omit<Dual, "weights"> } | undefined;
  for (const [index, clause] of property.entries()) {
    const bounds = clause.map((condition) =>
      leastOf(
        network,
        condition,
        (i) => middle[i],
        (i) => radius[i],
      ),
    );
    const failing = bounds.findIndex(({ bound }) => bound > 0);
    if (failing < 0) return undefined;
    const reads = [...bounds[failing].factors.keys()];
    if (!(last?.reads.length === reads.length && last.reads.every((value, k) => value === reads[k])))
      last = { reads, dual: intervalDual(network, reads) };
    const weights = clause.map((_, c) => Number(c === failing));
    refutations.push({ clause: index, argument: { ...last.dual, weights } });
  }
  return { intermediateBounds: [[]], refutations };
}

/** A multiplier of zero on all that an objective reads ends the backward pass at those intervals. */
export function intervalDual(
  { layers, inputSize }: Network,
  reads: readonly number[],
): Omit<Dual, "weights"> {
  const bilinear = layers.filter(({ factors }) => factors);
  const isBilinear = (value: number) => bilinear.some(({ start, end }) => start <= value && value < end);
  const listed = reads.flatMap((value) =>
    value < inputSize ? [] : isBilinear(value) ? [value, value] : value,
  );
  return {
    kind: "dual",
    neurons: Int32Array.from(listed).sort(),
    multipliers: new Float32Array(listed.length),
  };
}

/** A lower bound on a condition's value, and its factor on each activation. Its outputs' rows are summed first, so that what they share cancels. */
export function leastOf(
  network: Network,
  { terms, offset }: Condition,
  middleOf: (value: number) => number,
  radiusOf: (value: number) => number,
) {
  const { outputs, rowStart, columns, weights, weightError, bias, biasError } = network;
  const factors = new Map<number, number>();
  const share = rowShareOf(network);
  let bound = offset;
  let error = ROW_ROUNDING * Math.abs(offset) + TINY;
  for (const [output, coefficient] of terms) {
    const row = outputs.start + output;
    let rowError = 2 * biasError[row] + share * Math.abs(bias[row]);
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      const column = columns[k];
      factors.set(column, (factors.get(column) ?? 0) + coefficient * weights[k]);
      const weightsError = share * Math.abs(weights[k]) + 2 * (weightError[k] ?? 0);
      rowError += weightsError * (Math.abs(middleOf(column)) + radiusOf(column));
    }
    bound += coefficient * bias[row];
    error += Math.abs(coefficient) * rowError;
  }
  for (const [column, factor] of factors)
    bound += factor * middleOf(column) - Math.abs(factor) * radiusOf(column);
  return { bound: Number.isFinite(bound) ? bound - error : Number.NaN, factors };
}
