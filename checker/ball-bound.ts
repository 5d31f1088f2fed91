import { sourcesOf } from "../core/network/layer-matrix.js";
import type { Network, Span } from "../core/network/network.js";
import type { BallDual, InnerProof, Shape } from "../core/network/subregion.js";
import { type Intervals, isRelu, SAFETY, UNIT } from "./intervals.js";
import { isNormBound } from "./norm-check.js";
import { demand } from "./rejection.js";
import type { SignedSum } from "./targets.js";

/** More than all the products of a pass can lose by underflow, while every value is below `LARGEST`. */
const UNDERFLOW = 2 ** -500;
const LARGEST = 2 ** 250;

/** Per network, the bounds on each layer's norm that have been confirmed. */
const confirmed = new WeakMap<Network, Set<string>>();

/** The rule of `BallDual` in core/network/subregion.ts, on intervals of which every layer has been measured. */
export class BallBound {
  private readonly balls: (Span & { readonly radius: number })[];
  private readonly centre: Float64Array;

  constructor(
    private readonly intervals: Intervals,
    shape: Shape | undefined,
    { norms }: InnerProof,
  ) {
    const { network, rounding } = intervals;
    const { inputSize, layers, outputs, rowStart, columns, weights, bias } = network;
    const { slack } = intervals.kernels.tables;
    demand(shape?.kind === "ball" && shape.norm === 2, "only an L2 ball leaves balls at the layers");
    demand(
      layers.every(isRelu) && norms.length === layers.length,
      "those need rows of ReLUs, and a norm for each layer",
    );
    demand(intervals.largest < LARGEST, "the values are too large for them");
    const known = confirmed.get(network) ?? new Set();
    confirmed.set(network, known);
    const centre = new Float64Array(outputs.start);
    centre.set(shape.centre);
    this.centre = centre;
    this.balls = [{ start: 0, end: inputSize, radius: shape.radius }];
    for (const [k, layer] of layers.entries()) {
      const key = `${k} ${norms[k]}`;
      demand(
        known.has(key) || isNormBound(network, layer, norms[k]),
        `the norm of layer ${k + 1} is not shown`,
      );
      known.add(key);
      // A ReLU brings no two values further apart. The model's rows, and this sum, are off by `errors` in all.
      let errors = UNDERFLOW;
      for (let row = layer.start; row < layer.end; row++) {
        let size = Math.abs(bias[row]);
        centre[row] = bias[row];
        for (let n = rowStart[row]; n < rowStart[row + 1]; n++) {
          const column = columns[n];
          const term = weights[n] * (column < inputSize ? centre[column] : Math.max(centre[column], 0));
          centre[row] += term;
          size += Math.abs(term);
        }
        errors += (slack[row] + SAFETY * rounding * size) ** 2;
      }
      const read = sourcesOf(network, layer).reduce((sum, source) => sum + this.balls[source].radius ** 2, 0);
      const radius = (1 + 4 * rounding) * (norms[k] * Math.sqrt(read) + Math.sqrt(errors));
      this.balls.push({ start: layer.start, end: layer.end, radius });
    }
  }

  /** True only if the sum of the terms is positive at every point. */
  shows(terms: SignedSum["terms"], { pulls, multipliers }: BallDual): boolean {
    const { intervals, centre } = this;
    const { inputSize, outputs, rowStart, columns, weights, bias } = intervals.network;
    const { lower, upper, slack } = intervals.kernels.tables;
    demand(
      pulls.length === this.balls.length && pulls.every((pull) => pull > UNDERFLOW && pull < LARGEST),
      "a dual on balls needs a positive pull for each",
    );
    demand(
      multipliers.length === outputs.start - inputSize,
      "a dual on balls needs a multiplier for each neuron",
    );
    const lambda = new Float64Array(outputs.start);
    let [bound, error] = [0, UNDERFLOW];
    /** A term that went through at most eight roundings, of parts whose sizes add up to `size`. */
    const add = (term: number, size: number) => {
      bound += term;
      error += UNIT * (8 * size + Math.abs(bound));
    };
    const expand = (row: number, mu: number) => {
      add(mu * bias[row], Math.abs(mu * bias[row]));
      error += Math.abs(mu) * slack[row];
      for (let n = rowStart[row]; n < rowStart[row + 1]; n++) lambda[columns[n]] += mu * weights[n];
    };
    for (const { row, sign } of terms) expand(row, sign);
    for (const [k, { start, end, radius }] of [...this.balls.entries()].reverse()) {
      const pull = pulls[k];
      add(-pull * radius * radius, pull * radius * radius);
      for (let i = start; i < end; i++) {
        const mu = k === 0 ? 0 : multipliers[i - inputSize];
        // A rounded minimiser is off by a few units of `reach`, which costs less than one more rounding.
        const leastOn = (low: number, high: number, slope: number) => {
          const t = Math.min(high, Math.max(low, centre[i] - slope / (2 * pull)));
          return low > high ? Infinity : slope * t + pull * (t - centre[i]) ** 2;
        };
        const inactive = leastOn(lower[i], Math.min(upper[i], 0), k === 0 ? lambda[i] : -mu);
        const active = leastOn(Math.max(lower[i], 0), upper[i], lambda[i] - mu);
        const reach = Math.abs(lower[i]) + Math.abs(upper[i]) + Math.abs(centre[i]);
        add(Math.min(inactive, active), (Math.abs(lambda[i]) + Math.abs(mu) + pull * reach) * reach);
        if (mu !== 0) expand(i, mu);
      }
    }
    return bound - SAFETY * error > 0;
  }
}
