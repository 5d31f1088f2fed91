import { type Layer, nonlinearityOf, pairOf } from "../core/network/network.js";
import type { Nonlinearity } from "../core/network/nonlinearities/nonlinearity.js";
import { RELU } from "../core/network/nonlinearities/relu.js";
import type { Pair } from "../core/network/pairs.js";
import { type Intervals, UNIT } from "./intervals.js";
import { least, leastOfPair } from "./least.js";
import type { Tangent } from "./remainder-bound.js";
import { LANES } from "./tables.js";

/** The halves that lead to a leaf of an argument, the last one first. Each keeps a value in [low, high]. */
export interface Path {
  readonly value: number;
  readonly low: number;
  readonly high: number;
  readonly before?: Path;
}

/**
 * The step of a `Dual` in core/network/proof.ts from activations to pre-activations, for any nonlinearity and any
 * splits, in one backward pass. The kernel `relax` does the same faster for ReLUs that are split at zero.
 */
export class Gaps {
  /** By value and lane, the intervals that splits narrow. */
  private readonly halves = new Map<number, readonly [number, number]>();

  /** There is a path for each lane in use. Each lane's `tangents`, if given, get the products that it does not list. */
  constructor(
    private readonly intervals: Intervals,
    private readonly paths: readonly (Path | undefined)[],
    private readonly tangents?: readonly Tangent[][],
  ) {
    for (const [lane, path] of paths.entries()) {
      for (let step = path; step; step = step.before) {
        const [low, high] = this.intervalOf(step.value, lane);
        this.halves.set(LANES * step.value + lane, [Math.max(low, step.low), Math.min(high, step.high)]);
      }
    }
  }

  /** Adds each marked value's gap to the bounds. Its lanes are then the multipliers of its row, as if it were linear. */
  relax(layer: Layer): void {
    const { marked, listed, inactive, active } = this.intervals.kernels.tables;
    const { start, end, factors } = layer;
    const activation = nonlinearityOf(layer);
    for (let i = start; i < end; i++) {
      if (marked[i] === 0) continue;
      if (factors) this.relaxPair(pairOf(layer), i, factors[2 * (i - start)], factors[2 * (i - start) + 1]);
      else this.relaxActivation(i, activation);
      listed[i] = inactive[i] = active[i] = 0;
    }
  }

  private relaxActivation(i: number, activation: Nonlinearity): void {
    const { lanes, listed, multipliers } = this.intervals.kernels.tables;
    const { below, above } = this.intervals.relaxations.of(i, activation);
    for (let lane = 0, at = LANES * i; lane < this.paths.length; lane++, at++) {
      const lambda = lanes[at];
      const isListed = (listed[i] >> lane) & 1;
      const line = lambda > 0 ? below : above;
      lanes[at] = isListed ? multipliers[at] : lambda * line.slope;
      if (lambda === 0 && lanes[at] === 0) continue;
      if (isListed || this.halves.has(at)) {
        const [low, high] = this.intervalOf(i, lane);
        if (!isListed && activation === RELU && !(low < 0 && high > 0)) lanes[at] = high > 0 ? lambda : 0;
        this.add(lane, least(activation, lambda, lanes[at], low, high));
      } else this.add(lane, lambda * line.offset);
    }
  }

  /** The value is the function of its factors plus its row, which is empty, so λ stays to be charged that row's slack. */
  private relaxPair(pair: Pair, i: number, a: number, b: number): void {
    const { kernels, relaxations, rounding } = this.intervals;
    const { lanes, marked, listed, multipliers } = kernels.tables;
    const [onA, onB] = pair.slopes([...relaxations.statedOf(a), ...relaxations.statedOf(b)]);
    for (let lane = 0, at = LANES * i; lane < this.paths.length; lane++, at++) {
      const lambda = lanes[at];
      const isListed = (listed[i] >> lane) & 1;
      if (lambda === 0 && !isListed) continue;
      const muA = isListed ? multipliers[at] : lambda * onA;
      const muB = isListed ? multipliers[at + lanes.length] : lambda * onB;
      // The share `rounding` also pays for the sums that μa and μb join, as a row's slack does for its terms.
      const ends = [...this.intervalOf(a, lane), ...this.intervalOf(b, lane)] as const;
      const gap = leastOfPair(pair, lambda, muA, muB, ends, rounding + 4 * UNIT);
      this.add(lane, gap);
      if (pair.isBilinear && !isListed)
        this.tangents?.[lane].push({ lambda, a, b, middleA: onB, middleB: onA, gap });
      lanes[LANES * a + lane] += muA;
      lanes[LANES * b + lane] += muB;
      marked[a] = marked[b] = 1;
    }
  }

  private intervalOf(value: number, lane: number): readonly [number, number] {
    const { lower, upper } = this.intervals;
    return this.halves.get(LANES * value + lane) ?? [lower[value], upper[value]];
  }

  /** The gap may have been rounded once. */
  private add(lane: number, gap: number): void {
    const { bound, error } = this.intervals.kernels.tables;
    bound[lane] += gap;
    error[lane] += UNIT * (Math.abs(gap) + Math.abs(bound[lane]));
  }
}
