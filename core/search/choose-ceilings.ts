import type { Form, Intervals } from "../bounds/intervals.js";
import { type Budget, isSpent } from "../budget.js";
import type { Ceilings } from "../network/proof.js";

const STEPS = 60;
const RATE = { first: 0.2, last: 0.02 };
/** A ceiling rests on the box of what its neuron reads. That must not make the upper end this many times too high. */
const LOOSEST_BOX = 4;
/** A ceiling is kept if it makes up this share of its neuron's upper line. */
const LEAST_SHARE = 0.3;
const MOMENTUM = 0.6;

/** In the lanes' measure of work. */
export function choiceCost({ tables, network }: Intervals): number {
  return 4 * STEPS * tables.liveStart[network.outputs.start];
}

export interface Choice {
  readonly ceilings: Ceilings;
  /** Estimates of the form's bound, with the best slopes alone and with the ceilings too. */
  readonly bare: number;
  readonly raised: number;
}

/**
 * Tilts a plane over each unstable neuron so that the form's bound is highest. The planes are the facets of one ReLU over
 * a box (Anderson et al. 2020), and their mixtures. Nothing that it computes is believed. Call it after a sweep.
 */
export function chooseCeilings(intervals: Intervals, form: Form, budget: Budget): Choice {
  const search = new CeilingSearch(intervals, form);
  const bare = search.climb(STEPS / 2, false, budget);
  const raised = search.climb(STEPS, true, budget);
  return { ceilings: search.ceilings(), bare, raised };
}

/** Subgradient ascent on one dual. A plane takes a share from 0 to 1 of each weight of its neuron. */
class CeilingSearch {
  private readonly live: number[] = [];
  private readonly hasCeiling: Uint8Array;
  /** Per entry of the live rows. */
  private readonly shares: Float32Array;
  private readonly lambda: Float64Array;
  /** Each value's activation where the relaxation is least, and a running mean of its place in its interval, from −1 to 1. */
  private readonly point: Float64Array;
  private readonly place: Float64Array;
  /** Per neuron: the slope below it, and the ceiling's share of the line above it. */
  private readonly choices: Float64Array;
  private readonly moments: Float64Array;
  private readonly sizes: Float64Array;
  /** Per neuron: the upper end that the box gives it, and its ceiling's height over the origin. */
  private readonly tops: Float64Array;
  private readonly heights: Float64Array;

  constructor(
    private readonly intervals: Intervals,
    private readonly form: Form,
  ) {
    const { liveStart, liveColumns, liveWeights, activation, bias, upper } = intervals.tables;
    const size = intervals.network.outputs.start;
    [this.lambda, this.point, this.place, this.tops, this.heights] = [0, 1, 2, 3, 4].map(
      () => new Float64Array(size),
    );
    [this.choices, this.moments, this.sizes] = [0, 1, 2].map(() => new Float64Array(2 * size));
    this.choices.fill(0.5);
    this.hasCeiling = new Uint8Array(size);
    this.shares = new Float32Array(liveStart[size]).fill(0.5);
    for (let i = intervals.inputCount; i < size; i++) {
      if (!(upper[i] > 0)) continue;
      this.live.push(i);
      if (!intervals.isUnstable(i)) continue;
      let top = bias[i];
      for (let k = liveStart[i]; k < liveStart[i + 1]; k++) {
        const at = 2 * liveColumns[k];
        top += liveWeights[k] * activation[at] + Math.abs(liveWeights[k]) * activation[at + 1];
      }
      this.tops[i] = top;
      this.hasCeiling[i] = Number(top < LOOSEST_BOX * upper[i] && liveStart[i + 1] > liveStart[i] + 1);
      if (this.hasCeiling[i]) this.tilt(i, 0);
    }
  }

  /** Returns the best bound on the way. */
  climb(steps: number, usesCeilings: boolean, budget: Budget): number {
    let best = Number.NEGATIVE_INFINITY;
    for (let step = 0; step < steps && !isSpent(budget); step++) {
      best = Math.max(best, this.backward(usesCeilings));
      this.forward(usesCeilings, RATE.first * (RATE.last / RATE.first) ** (step / steps));
    }
    return best;
  }

  ceilings(): Ceilings {
    const { rowStart, columns } = this.intervals.network;
    const { liveStart, liveColumns, liveWeights } = this.intervals.tables;
    const neurons = this.live.filter(
      (i) => this.hasCeiling[i] && this.lambda[i] < 0 && this.choices[2 * i + 1] > LEAST_SHARE,
    );
    const slopes: number[] = [];
    for (const i of neurons) {
      for (let k = rowStart[i], live = liveStart[i]; k < rowStart[i + 1]; k++) {
        const isLive = live < liveStart[i + 1] && liveColumns[live] === columns[k];
        slopes.push(isLive ? this.shares[live] * liveWeights[live++] : 0);
      }
    }
    return { neurons: Int32Array.from(neurons), slopes: Float32Array.from(slopes) };
  }

  /** The share of a neuron's upper line that is its ceiling. */
  private mixOf(i: number, usesCeilings: boolean): number {
    return usesCeilings && this.hasCeiling[i] && this.lambda[i] < 0 ? this.choices[2 * i + 1] : 0;
  }

  private backward(usesCeilings: boolean): number {
    const { lambda, shares, live, form, point } = this;
    const { liveStart, liveColumns, liveWeights, bias, lower, upper } = this.intervals.tables;
    let bound = form.offset;
    const expand = (i: number, mu: number, onCeiling: number) => {
      bound += mu * bias[i];
      const end = liveStart[i + 1];
      if (onCeiling === 0)
        for (let k = liveStart[i]; k < end; k++) lambda[liveColumns[k]] += mu * liveWeights[k];
      else
        for (let k = liveStart[i]; k < end; k++)
          lambda[liveColumns[k]] += (mu + onCeiling * shares[k]) * liveWeights[k];
    };
    lambda.fill(0);
    for (const [k, value] of form.values.entries()) expand(value, form.factors[k], 0);
    for (let n = live.length - 1; n >= 0; n--) {
      const i = live[n];
      if (lambda[i] === 0) continue;
      if (lower[i] >= 0) expand(i, lambda[i], 0);
      else if (lambda[i] > 0) expand(i, lambda[i] * this.choices[2 * i], 0);
      else {
        const onCeiling = lambda[i] * this.mixOf(i, usesCeilings);
        const mu = ((lambda[i] - onCeiling) * upper[i]) / (upper[i] - lower[i]);
        bound += onCeiling * this.heights[i] - mu * lower[i];
        expand(i, mu, onCeiling);
      }
    }
    for (let i = 0; i < this.intervals.inputCount; i++) {
      this.setPoint(i, lambda[i] > 0 ? lower[i] : upper[i]);
      bound += lambda[i] * point[i];
    }
    return bound;
  }

  private forward(usesCeilings: boolean, rate: number): void {
    const { lambda, shares, point } = this;
    const { liveStart, liveColumns, liveWeights, bias, lower, upper } = this.intervals.tables;
    for (const i of this.live) {
      const end = liveStart[i + 1];
      let z = bias[i];
      for (let k = liveStart[i]; k < end; k++) z += liveWeights[k] * point[liveColumns[k]];
      if (lower[i] >= 0) this.setPoint(i, z);
      else if (lambda[i] >= 0) {
        this.setPoint(i, this.choices[2 * i] * z);
        this.slide(2 * i, lambda[i] * z, rate);
      } else {
        const chord = (upper[i] * (z - lower[i])) / (upper[i] - lower[i]);
        if (!(usesCeilings && this.hasCeiling[i])) {
          this.setPoint(i, chord);
          continue;
        }
        let ceiling = this.heights[i];
        for (let k = liveStart[i]; k < end; k++)
          ceiling += shares[k] * liveWeights[k] * point[liveColumns[k]];
        this.setPoint(i, chord + this.choices[2 * i + 1] * (ceiling - chord));
        this.slide(2 * i + 1, lambda[i] * (ceiling - chord), rate);
        this.tilt(i, rate);
      }
    }
  }

  private setPoint(i: number, value: number): void {
    const { activation } = this.intervals.tables;
    const place = Math.max(-1, Math.min(1, (value - activation[2 * i]) / activation[2 * i + 1])) || 0;
    this.point[i] = value;
    this.place[i] += (1 - MOMENTUM) * (place - this.place[i]);
  }

  private slide(at: number, gradient: number, rate: number): void {
    const { choices, moments, sizes } = this;
    moments[at] += (1 - MOMENTUM) * (gradient - moments[at]);
    sizes[at] = Math.max(0.9 * sizes[at] + 0.1 * Math.abs(gradient), Math.abs(moments[at]));
    choices[at] = Math.max(0, Math.min(1, choices[at] + ((rate * moments[at]) / sizes[at] || 0)));
  }

  /**
   * Moves shares to the weights whose terms are low at the point. The plane is lowest if it rises by half the neuron's
   * top from the middle of the box to its best corner, so the shares are then scaled towards that.
   */
  private tilt(i: number, rate: number): void {
    const { shares, place } = this;
    const { liveStart, liveColumns, liveWeights, activation } = this.intervals.tables;
    const [start, end, top] = [liveStart[i], liveStart[i + 1], this.tops[i]];
    let [rise, atPoint] = [0, 0];
    for (let k = start; k < end; k++) {
      const reach = shares[k] * liveWeights[k] * activation[2 * liveColumns[k] + 1];
      rise += Math.abs(reach);
      atPoint += reach * place[liveColumns[k]];
    }
    const mean = atPoint / rise || 0;
    rise = 0;
    for (let k = start; k < end; k++) {
      const height = Math.sign(liveWeights[k]) * place[liveColumns[k]];
      shares[k] = Math.max(0, Math.min(1, shares[k] - rate * (height - mean)));
      rise += shares[k] * Math.abs(liveWeights[k]) * activation[2 * liveColumns[k] + 1];
    }
    const factor = rise > 0 ? top / 2 / rise : 1;
    let atMiddle = 0;
    rise = 0;
    for (let k = start; k < end; k++) {
      shares[k] = Math.min(1, factor * shares[k]);
      rise += shares[k] * Math.abs(liveWeights[k]) * activation[2 * liveColumns[k] + 1];
      atMiddle += shares[k] * liveWeights[k] * activation[2 * liveColumns[k]];
    }
    this.heights[i] = Math.max(rise, top - rise) - atMiddle;
  }
}
