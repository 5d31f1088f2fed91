import { BOUND_LANES, type BoundTables, ROW_UNDERFLOW } from "../kernels/bound-kernels.js";
import { freeInputs } from "../network/box.js";
import { isNonlinear, type Layer, type Network, nonlinearityOf, pairOf } from "../network/network.js";
import { defaultSlopes } from "../network/nonlinearities/default-slopes.js";
import { leastGap, rangeOf } from "../network/nonlinearities/least-gap.js";
import type { Ends, Pair } from "../network/pairs.js";
import type { Claim } from "../network/proof.js";
import { OutOfRange, type Query } from "./query.js";

/** A value that is exactly 0 here is claimed to lie within this of it, since a checker charges for underflow. */
const NEAR_ZERO = 2 ** -400;
const OUT_OF_DOMAIN =
  "a value cannot be bounded: it is too large, or may lie outside the domain of a division, root or logarithm";

/** What a bound pass writes into a proof. */
export interface Statements {
  readonly claims: Claim[];
  /** 1 for each smooth value and each factor that a claim or a cut is about, anywhere in that proof. */
  readonly wasStated: Uint8Array;
}

/**
 * The relaxations of smooth activations (Zhang et al. 2018) and of bilinear values (McCormick 1976), in the tables of
 * `Intervals`. Sound: each term is lowered by the share `rounding` of its size, which pays for its own roundings and
 * for its place in a bound's total.
 */
export class NonlinearBounds {
  /**
   * 1 for a step that keeps to one stair, and for a value that reads only such steps and inputs that are held still. Its
   * activation is as wide as its errors, and it counts as a constant.
   */
  readonly isFixed: Uint8Array;
  /** 1 for a smooth value that is not fixed, and for a bilinear one and its factors, unless it is linear in those that are not. */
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

  /** Unless some are free, none counts as fixed: interval arithmetic would let the errors grow from layer to layer. */
  markInputs(count: number): void {
    const free = freeInputs(this.tables, Math.min(count, this.end));
    this.isFixed.fill(Number(free.length > 0), 0, Math.min(count, this.end));
    for (const input of free) this.isFixed[input] = 0;
  }

  /** Once a layer has its live rows. `next` is the layer after it. */
  mark(layer: Layer, next: Layer | undefined): void {
    const { start, end, operator, nonlinearity, holdsFactors } = layer;
    const { liveStart, liveColumns } = this.tables;
    const { isFixed, isRelaxed } = this;
    for (let i = start; i < Math.min(end, this.end); i++) {
      let k = liveStart[i];
      while (k < liveStart[i + 1] && isFixed[liveColumns[k]] === 1) k++;
      isFixed[i] = Number(k === liveStart[i + 1] && operator === undefined);
      if (nonlinearity || holdsFactors) isRelaxed[i] = nonlinearity ? 1 - isFixed[i] : 0;
    }
    this.fixSteps(layer);
    const factors = holdsFactors && next?.factors;
    for (let k = 0; factors && k < factors.length; k += 2) {
      const [a, b] = [factors[k], factors[k + 1]];
      const isLinear = pairOf(next).isBilinear ? isFixed[a] | isFixed[b] : isFixed[a] & isFixed[b];
      isRelaxed[next.start + k / 2] = 1 - isLinear;
      if (isLinear === 1) continue;
      isRelaxed[a] = isRelaxed[b] = 1;
      isFixed[a] = isFixed[b] = 0;
    }
  }

  /** Interval arithmetic on a bilinear layer. Its live rows are the default planes, and their distance is in the slack. */
  narrowPairs(layer: Layer, factors: Int32Array): void {
    const { lower, upper, liveStart, liveColumns, liveWeights, liveBias, magnitude, slack, moves } =
      this.tables;
    const { isRelaxed } = this;
    const pair = pairOf(layer);
    for (const factor of factors) isRelaxed[factor] = 0;
    for (let i = layer.start, k = 0; i < layer.end; i++, k += 2) {
      const [a, b] = [factors[k], factors[k + 1]];
      const ends = [lower[a], upper[a], lower[b], upper[b]] as const;
      const [onA, onB] = pair.slopes(ends);
      const [below, above] = [leastOfPair(pair, 1, onA, onB, ends), -leastOfPair(pair, -1, -onA, -onB, ends)];
      const [least, most] = [leastOfPair(pair, 1, 0, 0, ends), -leastOfPair(pair, -1, 0, 0, ends)];
      // No term of a plane is larger than the pair's size.
      const error = 8 * this.rounding * pair.size(this.sizeOf(a), this.sizeOf(b)) + ROW_UNDERFLOW;
      const at = liveStart[i];
      liveStart[i + 1] = at + 2;
      liveColumns[at] = a;
      liveColumns[at + 1] = b;
      liveWeights[at] = onA;
      liveWeights[at + 1] = onB;
      liveBias[i] = (below + above) / 2;
      slack[i] = (above - below) / 2 + error;
      magnitude[i] = Math.max(-least, most);
      lower[i] = Math.max(lower[i], least - error);
      upper[i] = Math.min(upper[i], most + error);
      moves[i] = moves[a] | moves[b];
      // Like a stable ReLU, a pair may turn out to be its plane.
      if (!pair.isBilinear && above - below <= error) isRelaxed[i] = 0;
      if (isRelaxed[i] === 1) isRelaxed[a] = isRelaxed[b] = 1;
    }
  }

  /** From the final intervals of smooth values or of factors: their activations, and a line on each side of those. */
  relax(layer: Layer): void {
    const { lower, upper, activation, alive, lines } = this.tables;
    const { drawnFor, rounding, largestValue } = this;
    const nonlinearity = nonlinearityOf(layer);
    this.fixSteps(layer);
    for (let i = layer.start; i < layer.end; i++) {
      const [low, high] = [lower[i], upper[i]];
      const isNew = drawnFor[2 * i] !== low || drawnFor[2 * i + 1] !== high;
      if (layer.nonlinearity && isNew) {
        drawnFor[2 * i] = Number.NaN;
        const [least, most] = rangeOf(nonlinearity, low, high, rounding);
        if (!(-largestValue < least && most < largestValue)) throw new OutOfRange(OUT_OF_DOMAIN);
        activation[2 * i] = (least + most) / 2;
        activation[2 * i + 1] = Math.max(most - activation[2 * i], activation[2 * i] - least);
        alive[i] = Number(least !== 0 || most !== 0);
        drawnFor[2 * i] = low;
        drawnFor[2 * i + 1] = high;
      }
      const isLevel = lines[4 * i] === 0 && lines[4 * i + 2] === 0;
      if (!layer.nonlinearity) setLines(lines, i, 1, 0, 1, 0);
      else if (this.isFixed[i] === 1) {
        const [middle, radius] = [activation[2 * i], activation[2 * i + 1]];
        const reach = radius + rounding * (Math.abs(middle) + radius);
        setLines(lines, i, 0, middle - reach, 0, middle + reach);
      } else if (isNew || isLevel) {
        const [below, above] = defaultSlopes(nonlinearity, low, high);
        const offsetAbove = -leastGap(nonlinearity, -1, -above, low, high, rounding);
        setLines(lines, i, below, leastGap(nonlinearity, 1, below, low, high, rounding), above, offsetAbove);
      }
    }
  }

  /**
   * Adds a claim for each end of a relaxed interval that has none, so that a checker draws the same lines. Factors whose
   * intervals are `isExact` need none, as a checker finds their middles too. But whatever has been stated once must be
   * stated again, even if it has become fixed.
   */
  state(layer: Layer, { claims, wasStated }: Statements, isExact: boolean): void {
    const { start, end, holdsFactors } = layer;
    const isStep = nonlinearityOf(layer).jumps !== undefined;
    const { lower, upper } = this.tables;
    const claimed = new Set<number>();
    for (let c = claims.length - 1; c >= 0 && claims[c].neuron >= start; c--) {
      claimed.add(claims[c].sign * claims[c].neuron);
      wasStated[claims[c].neuron] = 1;
    }
    for (let neuron = start; neuron < end; neuron++) {
      const isRelaxed = this.isRelaxed[neuron] === 1;
      if (!(isStep || wasStated[neuron] === 1 || (isRelaxed && !(holdsFactors && isExact)))) continue;
      wasStated[neuron] = 1;
      const doubt = isStep || isRelaxed ? 0 : NEAR_ZERO;
      if (!claimed.has(neuron)) claims.push({ neuron, sign: 1, bound: lower[neuron] - doubt });
      if (!claimed.has(-neuron)) claims.push({ neuron, sign: -1, bound: -upper[neuron] - doubt });
    }
  }

  /** In a backward pass, before the kernel takes a layer: adds what its listed values cost each query. */
  chargeListed(layer: Layer, listed: Int32Array, queries: readonly Query[]): void {
    const { coefficients, multipliers, laneLower, laneUpper, total, touched, listed: isListed } = this.tables;
    const { start, end, factors } = layer;
    const [nonlinearity, pair] = [nonlinearityOf(layer), pairOf(layer)];
    for (let k = firstAtLeast(listed, start); listed[k] < end; k += factors ? 2 : 1) {
      const i = listed[k];
      if (factors && listed[k + 1] !== i) throw new Error(`the bilinear value ${i} needs two multipliers`);
      for (let lane = 0, at = i * BOUND_LANES; lane < queries.length; lane++, at++) {
        const lambda = coefficients[at];
        if (!factors) {
          if (lambda !== 0 || multipliers[at] !== 0)
            total[lane] += leastGap(
              nonlinearity,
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
        const size =
          Math.abs(lambda) * pair.size(sizeA, sizeB) + Math.abs(onA) * sizeA + Math.abs(onB) * sizeB;
        total[lane] +=
          leastOfPair(pair, lambda, onA, onB, [
            laneLower[atA],
            laneUpper[atA],
            laneLower[atB],
            laneUpper[atB],
          ]) -
          this.rounding * size;
        coefficients[atA] += onA;
        coefficients[atB] += onB;
        touched[a] = touched[b] = 1;
        // The kernel is left nothing to pass through the tangent plane.
        multipliers[at] = 0;
      }
    }
  }

  /**
   * Errors alone may carry a step across a jump, so only its interval says whether it is fixed. One whose interval ends
   * at a jump has been cut there. It stays relaxed, so that a multiplier can enforce the cut.
   */
  private fixSteps(layer: Layer): void {
    const { lower, upper } = this.tables;
    const { jumps } = nonlinearityOf(layer);
    for (let i = layer.start; jumps && i < layer.end; i++) {
      this.isFixed[i] = Number(jumps.isClear(lower[i], upper[i]));
      this.isRelaxed[i] = 1 - this.isFixed[i];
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

/** The least of `λ · g(a, b) − onA · a − onB · b` over two intervals, but for its rounding. */
export function leastOfPair(pair: Pair, lambda: number, onA: number, onB: number, ends: Ends): number {
  let least = Infinity;
  for (let corner = 0; corner < 4; corner++) {
    const a = ends[corner & 1];
    const b = ends[2 + (corner >> 1)];
    least = Math.min(least, lambda * pair.value(a, b) - onA * a - onB * b);
  }
  for (const [a, b] of pair.kinks(ends))
    least = Math.min(least, lambda * pair.value(a, b) - onA * a - onB * b);
  return least;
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
