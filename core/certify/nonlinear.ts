import { BOUND_LANES, type BoundTables, ROW_UNDERFLOW } from "../kernels/bound-kernels.js";
import { defaultSlopes } from "../network/curves/default-slopes.js";
import { leastGap, rangeOf } from "../network/curves/least-gap.js";
import { curveOf, isNonlinear, type Layer, type Network } from "../network/network.js";
import type { Claim } from "../network/proof.js";
import { OutOfRange, type Query } from "./query.js";

const OUT_OF_DOMAIN =
  "a value cannot be bounded: it is too large, or may lie outside the domain of a division, root or logarithm";

/**
 * The relaxations of smooth activations (Zhang et al. 2018) and of bilinear values (McCormick 1976), in the tables of
 * `Intervals`. Sound: each term is lowered by the share `rounding` of its size, which pays for its own roundings and
 * for its place in a bound's total.
 */
export class NonlinearBounds {
  /** 1 for a value that reads only inputs of one value. Its interval is as wide as its errors, and it counts as a constant. */
  readonly isFixed: Uint8Array;
  /** 1 for a smooth value that is not fixed, and for a bilinear one and its factors, if neither of those is. */
  readonly isRelaxed: Uint8Array;
  /** Per smooth value, the ends of the interval for which its lines were drawn. */
  private readonly drawnFor: Float64Array;
  /** The values from this one on are read by no smooth or bilinear layer. */
  readonly end: number;

  constructor(
    network: Network,
    private readonly tables: BoundTables,
    private readonly rounding: number,
    private readonly largestValue: number,
  ) {
    this.isFixed = new Uint8Array(network.outputs.end);
    this.isRelaxed = new Uint8Array(network.outputs.end);
    this.end = network.layers.findLast(isNonlinear)?.end ?? 0;
    this.drawnFor = new Float64Array(2 * this.end).fill(Number.NaN);
  }

  markInputs(count: number): void {
    const { lower, upper } = this.tables;
    for (let i = 0; i < Math.min(count, this.end); i++) this.isFixed[i] = Number(lower[i] === upper[i]);
  }

  /** Once a layer has its live rows. `next` is the layer after it. */
  mark({ start, end, product, curve, holdsFactors }: Layer, next: Layer | undefined): void {
    const { liveStart, liveColumns } = this.tables;
    const { isFixed, isRelaxed } = this;
    for (let i = start; i < Math.min(end, this.end); i++) {
      let k = liveStart[i];
      while (k < liveStart[i + 1] && isFixed[liveColumns[k]] === 1) k++;
      isFixed[i] = Number(k === liveStart[i + 1] && product === undefined);
      if (curve || holdsFactors) isRelaxed[i] = curve ? 1 - isFixed[i] : 0;
    }
    const factors = holdsFactors && next?.factors;
    for (let k = 0; factors && k < factors.length; k += 2) {
      const [a, b] = [factors[k], factors[k + 1]];
      isRelaxed[next.start + k / 2] = 1 - (isFixed[a] | isFixed[b]);
      if (isRelaxed[next.start + k / 2] === 1) isRelaxed[a] = isRelaxed[b] = 1;
    }
  }

  /** Interval arithmetic on a bilinear layer. Its live rows are tangent planes, and their distance is in the slack. */
  narrowBilinear({ start, end }: Layer, factors: Int32Array): void {
    const {
      lower,
      upper,
      activation,
      liveStart,
      liveColumns,
      liveWeights,
      liveBias,
      magnitude,
      slack,
      moves,
    } = this.tables;
    for (let i = start, pair = 0; i < end; i++, pair += 2) {
      const [a, b] = [factors[pair], factors[pair + 1]];
      const [middleA, radiusA] = [activation[2 * a], activation[2 * a + 1]];
      const [middleB, radiusB] = [activation[2 * b], activation[2 * b + 1]];
      magnitude[i] = (Math.abs(middleA) + radiusA) * (Math.abs(middleB) + radiusB);
      const error = 8 * this.rounding * magnitude[i] + ROW_UNDERFLOW;
      const at = liveStart[i];
      liveStart[i + 1] = at + 2;
      liveColumns[at] = a;
      liveColumns[at + 1] = b;
      liveWeights[at] = middleB;
      liveWeights[at + 1] = middleA;
      liveBias[i] = -middleA * middleB;
      slack[i] = radiusA * radiusB + error;
      lower[i] = Math.max(lower[i], leastProduct(1, 0, 0, lower[a], upper[a], lower[b], upper[b]) - error);
      upper[i] = Math.min(upper[i], error - leastProduct(-1, 0, 0, lower[a], upper[a], lower[b], upper[b]));
      moves[i] = moves[a] | moves[b];
    }
  }

  /** From the final intervals of smooth values or of factors: their activations, and a line on each side of those. */
  relax(layer: Layer): void {
    const { lower, upper, activation, alive, lines } = this.tables;
    const { drawnFor, rounding, largestValue } = this;
    const curve = curveOf(layer);
    for (let i = layer.start; i < layer.end; i++) {
      const [low, high] = [lower[i], upper[i]];
      const isNew = drawnFor[2 * i] !== low || drawnFor[2 * i + 1] !== high;
      if (layer.curve && isNew) {
        drawnFor[2 * i] = Number.NaN;
        const [least, most] = rangeOf(curve, low, high, rounding);
        if (!(-largestValue < least && most < largestValue)) throw new OutOfRange(OUT_OF_DOMAIN);
        activation[2 * i] = (least + most) / 2;
        activation[2 * i + 1] = Math.max(most - activation[2 * i], activation[2 * i] - least);
        alive[i] = 1;
        drawnFor[2 * i] = low;
        drawnFor[2 * i + 1] = high;
      }
      const isLevel = lines[4 * i] === 0 && lines[4 * i + 2] === 0;
      if (this.isFixed[i] === 1) {
        const [middle, radius] = [activation[2 * i], activation[2 * i + 1]];
        const reach = radius + rounding * (Math.abs(middle) + radius);
        setLines(lines, i, 0, middle - reach, 0, middle + reach);
      } else if (!layer.curve) setLines(lines, i, 1, 0, 1, 0);
      else if (isNew || isLevel) {
        const [below, above] = defaultSlopes(curve, low, high);
        const offsetAbove = -leastGap(curve, -1, -above, low, high, rounding);
        setLines(lines, i, below, leastGap(curve, 1, below, low, high, rounding), above, offsetAbove);
      }
    }
  }

  /** Adds a claim for each end of a relaxed interval that has none, so that a checker draws the same lines. */
  state({ start, end }: Layer, claims: Claim[]): void {
    const { lower, upper } = this.tables;
    const stated = new Set<number>();
    for (let c = claims.length - 1; c >= 0 && claims[c].neuron >= start; c--)
      stated.add(claims[c].sign * claims[c].neuron);
    for (let neuron = start; neuron < end; neuron++) {
      if (this.isRelaxed[neuron] === 0) continue;
      if (!stated.has(neuron)) claims.push({ neuron, sign: 1, bound: lower[neuron] });
      if (!stated.has(-neuron)) claims.push({ neuron, sign: -1, bound: -upper[neuron] });
    }
  }

  /** In a backward pass, before the kernel takes a layer: adds what its listed values cost each query. */
  chargeListed(layer: Layer, listed: Int32Array, queries: readonly Query[]): void {
    const { coefficients, multipliers, laneLower, laneUpper, total, touched, listed: isListed } = this.tables;
    const { start, end, factors } = layer;
    const curve = curveOf(layer);
    for (let k = firstAtLeast(listed, start); listed[k] < end; k += factors ? 2 : 1) {
      const i = listed[k];
      if (factors && listed[k + 1] !== i) throw new Error(`the bilinear value ${i} needs two multipliers`);
      for (let lane = 0, at = i * BOUND_LANES; lane < queries.length; lane++, at++) {
        const lambda = coefficients[at];
        if (!factors) {
          if (lambda !== 0 || multipliers[at] !== 0)
            total[lane] += leastGap(
              curve,
              lambda,
              multipliers[at],
              laneLower[at],
              laneUpper[at],
              this.rounding,
            );
          continue;
        }
        const [a, b] = [factors[2 * (i - start)], factors[2 * (i - start) + 1]];
        if (!(isListed[a] && isListed[b])) throw new Error(`the factors of ${i} are not listed`);
        const [atA, atB] = [a * BOUND_LANES + lane, b * BOUND_LANES + lane];
        const [onA, onB] = [queries[lane].multipliers?.[k] ?? 0, queries[lane].multipliers?.[k + 1] ?? 0];
        const [sizeA, sizeB] = [this.sizeOf(a), this.sizeOf(b)];
        const size = (Math.abs(lambda) * sizeB + Math.abs(onA)) * sizeA + Math.abs(onB) * sizeB;
        total[lane] +=
          leastProduct(lambda, onA, onB, laneLower[atA], laneUpper[atA], laneLower[atB], laneUpper[atB]) -
          this.rounding * size;
        coefficients[atA] += onA;
        coefficients[atB] += onB;
        touched[a] = touched[b] = 1;
        // The kernel is left nothing to pass through the tangent plane.
        multipliers[at] = 0;
      }
    }
  }

  private sizeOf(value: number): number {
    return Math.max(-this.tables.lower[value], this.tables.upper[value]);
  }
}

function setLines(
  lines: Float64Array,
  i: number,
  below: number,
  low: number,
  above: number,
  high: number,
): void {
  lines[4 * i] = below;
  lines[4 * i + 1] = low;
  lines[4 * i + 2] = above;
  lines[4 * i + 3] = high;
}

/** The least of `λ · a · b − onA · a − onB · b` over two intervals, which is at a corner. */
export function leastProduct(
  lambda: number,
  onA: number,
  onB: number,
  lowA: number,
  highA: number,
  lowB: number,
  highB: number,
): number {
  const [atLow, atHigh] = [lambda * lowA - onB, lambda * highA - onB];
  return Math.min(
    Math.min(atLow * lowB, atLow * highB) - onA * lowA,
    Math.min(atHigh * lowB, atHigh * highB) - onA * highA,
  );
}

function firstAtLeast(ascending: Int32Array, value: number): number {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ascending[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
