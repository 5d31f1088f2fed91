import type { Box } from "../core/network/box.js";
import { defaultSlopes } from "../core/network/nonlinearities/default-slopes.js";
import type { Nonlinearity } from "../core/network/nonlinearities/nonlinearity.js";
import { IDENTITY, RELU } from "../core/network/nonlinearities/relu.js";
import { SLOPE_THRESHOLD } from "../core/network/proof.js";
import { least } from "./least.js";

/**
 * The interval from which an unstable ReLU takes its default slopes: its `own`, or its `stated` one, like a smooth
 * activation. Certificates before version 3 mean the second if their network is not piecewise linear.
 */
export type ReluRule = "own" | "stated";

/** The line `slope · z + offset`. */
interface Line {
  readonly slope: number;
  readonly offset: number;
}

/** What holds of an activation on an interval: its range, and its default linear relaxation. NaN where it is undefined. */
interface Relaxation {
  readonly intervals: readonly [low: number, high: number, statedLow: number, statedHigh: number];
  readonly range: readonly [low: number, high: number];
  readonly below: Line;
  readonly above: Line;
}

/** The relaxation of each value on its current interval. Most intervals outlast many cases, so the last one is kept. */
export class Relaxations {
  private readonly known: (Relaxation | undefined)[];

  constructor(
    private readonly own: Box,
    private readonly stated: Box,
    readonly reluRule: ReluRule,
  ) {
    this.known = new Array(own.lower.length);
  }

  of(value: number, activation: Nonlinearity): Relaxation {
    const { own, stated } = this;
    const intervals = [own.lower[value], own.upper[value], stated.lower[value], stated.upper[value]] as const;
    const known = this.known[value];
    if (known?.intervals.every((end, k) => end === intervals[k])) return known;
    const [low, high] = intervals;
    // The offset also pays for rounding λ · slope to a multiplier.
    const lineOf = (side: 1 | -1, slope: number): Line => {
      const rounding = Number.EPSILON * Math.abs(slope) * Math.max(-low, high);
      return { slope, offset: side * (least(activation, side, side * slope, low, high) - rounding) };
    };
    const [below, above] = this.slopesOf(activation, intervals);
    // The engine's interval may reach one stair further, and the default slopes of later layers follow its range.
    const [from, to] = activation.jumps ? this.statedOf(value) : intervals;
    const range = [least(activation, 1, 0, from, to), -least(activation, -1, 0, from, to)] as const;
    const relaxation = { intervals, range, below: lineOf(1, below), above: lineOf(-1, above) };
    this.known[value] = relaxation;
    return relaxation;
  }

  /** The interval from which a factor gives its default plane, and a step its range. It holds the value's own. */
  statedOf(value: number): readonly [number, number] {
    const { own, stated } = this;
    const { lower, upper } = Number.isFinite(stated.upper[value] - stated.lower[value]) ? stated : own;
    return [lower[value], upper[value]];
  }

  private slopesOf(activation: Nonlinearity, [l, u, low, high]: Relaxation["intervals"]): [number, number] {
    if (activation === RELU && u <= 0) return [0, 0];
    if (activation === IDENTITY || (activation === RELU && l >= 0)) return [1, 1];
    if (activation === RELU && this.reluRule === "own")
      return [Number(u > -SLOPE_THRESHOLD * l), u / (u - l)];
    return Number.isFinite(high - low) ? defaultSlopes(activation, low, high) : [0, 0];
  }
}
