import { type Budget, isSpent } from "../budget.js";
import { sourcesOf } from "../network/layer-matrix.js";
import type { Network, Span } from "../network/network.js";
import type { BallDual, InnerProof, NormBall } from "../network/subregion.js";
import type { Intervals } from "./intervals.js";
import type { Form } from "./query.js";
import { spectralNormOf } from "./spectral-norm.js";

const STEPS = 400;
/** Adam's step on a slope falls from the first to the second. */
const [FIRST_RATE, LAST_RATE] = [0.1, 0.004];
/** The search ends if its bound, rising as in this many steps, would not reach zero. */
const PATIENCE = 25;
const UNDERFLOW = 1e-120;

const knownNorms = new WeakMap<Network, number[]>();

/** A proof that refutes every clause on an L2 ball, or else the best bound on the first clause that it does not. */
export function refuteOnBalls(
  intervals: Intervals,
  clauses: readonly { readonly index: number; readonly forms: readonly Form[] }[],
  budget: Budget,
): InnerProof | number {
  const { network, ball } = intervals;
  if (ball?.norm !== 2 || clauses.some(({ forms }) => forms.length > 1 || forms[0].offset !== 0))
    return -Infinity;
  const norms = knownNorms.get(network) ?? [];
  knownNorms.set(network, norms);
  for (const layer of network.layers.slice(norms.length)) {
    const norm = spectralNormOf(network, layer, budget);
    if (norm === undefined) return -Infinity;
    norms.push(norm);
  }
  const balls = new InnerBalls(intervals, ball, norms);
  const duals: BallDual[] = [];
  for (const { index, forms } of clauses) {
    const dual = balls.refute(forms[0], budget);
    if (typeof dual === "number") return dual;
    duals.push({ ...dual, clause: index });
  }
  return { norms, duals };
}

/**
 * Bounds for an L2 ball that use the ball which it leaves at each layer (SDP-CROWN: Chiu, Chen, Zhang and Zhang,
 * 2025). See `BallDual` in network/subregion.ts. Sound, not complete. It works on the intervals of a bound pass.
 */
class InnerBalls {
  /** The inputs, and then the layers. */
  private readonly spans: readonly Span[];
  private readonly radii: number[];
  /** Per value: the centre of its ball, its λ and μ, and the point at which its term is least. */
  private readonly centre: Float64Array;
  private readonly lambda: Float64Array;
  private readonly mu: Float64Array;
  private readonly worst: Float64Array;

  constructor(
    private readonly intervals: Intervals,
    ball: NormBall,
    norms: readonly number[],
  ) {
    const { network, rounding, tables } = intervals;
    const { inputSize, layers, outputs, rowStart, columns, weights, bias } = network;
    this.spans = [{ start: 0, end: inputSize }, ...layers];
    [this.centre, this.lambda, this.mu, this.worst] = [0, 1, 2, 3].map(() => new Float64Array(outputs.end));
    this.centre.set(ball.centre);
    this.radii = [ball.radius];
    const activations = this.centre.slice();
    layers.forEach((layer, k) => {
      let errors = UNDERFLOW;
      for (let i = layer.start; i < layer.end; i++) {
        let [z, size] = [bias[i], Math.abs(bias[i])];
        for (let n = rowStart[i]; n < rowStart[i + 1]; n++) {
          const term = weights[n] * activations[columns[n]];
          z += term;
          size += Math.abs(term);
        }
        this.centre[i] = z;
        activations[i] = Math.max(z, 0);
        errors += (tables.slack[i] + rounding * size) ** 2;
      }
      const read = sourcesOf(network, layer).reduce((sum, source) => sum + this.radii[source] ** 2, 0);
      this.radii.push((1 + rounding) * (norms[k] * Math.sqrt(read) + Math.sqrt(errors)));
    });
  }

  /** Multipliers that show a form of the outputs, with no offset, to be positive, or else its best bound. Adam searches their slopes. */
  refute(form: Form, budget: Budget): Omit<BallDual, "clause"> | number {
    const { inputSize, outputs } = this.intervals.network;
    const { lower, upper } = this.intervals.tables;
    const slopes = new Float64Array(outputs.start).map((_, i) =>
      lower[i] >= 0 ? 1 : upper[i] <= 0 ? 0 : upper[i] / (upper[i] - lower[i]),
    );
    const [gradient, mean, square] = [0, 1, 2].map(() => new Float64Array(outputs.start));
    const pulls: number[] = [];
    let [best, earlier] = [-Infinity, -Infinity];
    for (let step = 1; step <= STEPS && !isSpent(budget); step++) {
      const bound = this.bound(form, slopes, pulls);
      if (bound > 0)
        return { pulls, multipliers: Float32Array.from(this.mu.subarray(inputSize, outputs.start)) };
      best = Math.max(best, bound);
      if (step % PATIENCE === 0) {
        if (!(best + ((best - earlier) * (STEPS - step)) / PATIENCE > 0)) break;
        earlier = best;
      }
      this.differentiate(slopes, gradient);
      const decay = (LAST_RATE / FIRST_RATE) ** (step / STEPS);
      const rate = (FIRST_RATE * decay * Math.sqrt(1 - 0.99 ** step)) / (1 - 0.8 ** step);
      for (let i = inputSize; i < outputs.start; i++) {
        mean[i] = 0.8 * mean[i] + 0.2 * gradient[i];
        square[i] = 0.99 * square[i] + 0.01 * gradient[i] ** 2;
        if (square[i] > 0)
          slopes[i] = Math.min(1, Math.max(0, slopes[i] + (rate * mean[i]) / Math.sqrt(square[i])));
      }
    }
    return best;
  }

  /** One backward pass, with its rounding taken off. It leaves in `pulls` the ones that it used. */
  private bound({ values, factors }: Form, slopes: Float64Array, pulls: number[]): number {
    const { lambda, mu, spans } = this;
    const { network, tables, rounding } = this.intervals;
    const { rowStart, columns, weights, bias } = network;
    let bound = -UNDERFLOW;
    const expand = (i: number, factor: number): void => {
      bound += factor * bias[i] - Math.abs(factor) * tables.slack[i];
      for (let n = rowStart[i], end = rowStart[i + 1]; n < end; n++)
        lambda[columns[n]] += factor * weights[n];
    };
    lambda.fill(0);
    values.forEach((value, k) => {
      expand(value, factors[k]);
    });
    for (let k = spans.length - 1; k >= 0; k--) {
      const { start, end } = spans[k];
      let length = 0;
      for (let i = start; i < end; i++) {
        mu[i] = k === 0 ? 0 : Math.fround(slopes[i] * lambda[i]);
        length += lambda[i] ** 2;
      }
      // Where no interval binds, the best pull is the one at which the worst points lie on the ball's edge.
      const usual = Math.sqrt(length) / (2 * this.radii[k]) + UNDERFLOW;
      pulls[k] ??= usual / 2;
      const share = Math.sqrt(this.minimise(k, pulls[k]).spread) / this.radii[k];
      pulls[k] = Math.max(2 ** -20 * usual, pulls[k] * Math.min(4, Math.max(1 / 4, share)));
      const { least, size } = this.minimise(k, pulls[k]);
      bound += least - rounding * size;
      for (let i = start; i < end && k > 0; i++) if (mu[i] !== 0) expand(i, mu[i]);
    }
    return Number.isFinite(bound) ? bound : -Infinity;
  }

  /** The least of a span's terms, a bound on their sizes, and the squared distance of its points from the centre. */
  private minimise(k: number, pull: number): { least: number; size: number; spread: number } {
    const { lambda, mu, centre, worst } = this;
    const { lower, upper } = this.intervals.tables;
    const allowed = pull * this.radii[k] ** 2;
    let [least, size, spread] = [-allowed, allowed, 0];
    for (let i = this.spans[k].start, { end } = this.spans[k]; i < end; i++) {
      const [low, high, middle] = [lower[i], upper[i], centre[i]];
      const [left, right] = [k === 0 ? lambda[i] : -mu[i], lambda[i] - mu[i]];
      const below = Math.min(0, high, Math.max(low, middle - left / (2 * pull)));
      const above = Math.max(0, low, Math.min(high, middle - right / (2 * pull)));
      const atBelow = low <= 0 ? left * below + pull * (below - middle) ** 2 : Infinity;
      const atAbove = high >= 0 ? right * above + pull * (above - middle) ** 2 : Infinity;
      worst[i] = atBelow < atAbove ? below : above;
      least += Math.min(atBelow, atAbove);
      spread += (worst[i] - middle) ** 2;
      const reach = Math.abs(low) + Math.abs(high) + Math.abs(middle);
      size += (Math.abs(lambda[i]) + Math.abs(mu[i]) + pull * reach) * reach;
    }
    return { least, size, spread };
  }

  /** The last bound's derivative in each slope, by a forward pass from the worst input. */
  private differentiate(slopes: Float64Array, gradient: Float64Array): void {
    const { lambda, worst } = this;
    const { inputSize, outputs, rowStart, columns, weights, bias } = this.intervals.network;
    for (let i = inputSize; i < outputs.start; i++) {
      let z = bias[i];
      for (let n = rowStart[i], end = rowStart[i + 1]; n < end; n++) z += weights[n] * worst[columns[n]];
      gradient[i] = lambda[i] * (z - worst[i]);
      worst[i] = Math.max(worst[i], 0) + slopes[i] * (z - worst[i]);
    }
  }
}
