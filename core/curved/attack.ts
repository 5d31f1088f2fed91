import { type Budget, isSpent } from "../budget.js";
import { LANES } from "../kernels/lane-kernels.js";
import type { Box } from "../network/box.js";
import { slopeAt } from "../network/curves/curve.js";
import { IDENTITY } from "../network/curves/relu.js";
import type { Network } from "../network/network.js";
import { type Clause, clauseMargin, type Property } from "../network/property.js";
import type { Random } from "../random.js";
import type { Witnesses } from "../search/witnesses.js";
import { type Stage, stagesOf } from "./bounds.js";
import { LaneRows } from "./lane-rows.js";

/** In units of the box's radius. */
const [FIRST_STEP, LAST_STEP] = [1, 0.05];

export interface AttackTask {
  readonly witnesses: Witnesses;
  readonly random: Random;
  readonly budget: Budget;
}

/** Projected gradient descent (Madry et al. 2018) through curves and products. It proves nothing. */
export class CurvedAttack {
  private readonly stages: readonly Stage[];
  private readonly rows: LaneRows;
  private readonly slopes: Float32Array;

  constructor(private readonly network: Network) {
    this.stages = stagesOf(network);
    this.rows = new LaneRows(network);
    this.rows.load(this.stages, network);
    this.slopes = new Float32Array(this.rows.values.length);
  }

  /** Attacks the clauses that are nearest to holding at the box's middle, from there and from random points. */
  run(
    task: AttackTask,
    box: Box,
    clauses: Property,
    { steps, lanes }: { steps: number; lanes: number },
  ): void {
    const { witnesses, random, budget } = task;
    const { values } = this.rows;
    const { lower, upper } = box;
    const place = (lane: number, spread: number) => {
      for (let i = 0; i < lower.length; i++)
        values[i * LANES + lane] = lower[i] + (upper[i] - lower[i]) * (0.5 + spread * (random() - 0.5));
    };
    place(0, 0);
    this.evaluate(1);
    const atMiddle = this.outputsOf(0);
    const ranked = clauses
      .map((clause) => ({ clause, margin: clauseMargin(clause, atMiddle) }))
      .sort((a, b) => a.margin - b.margin);
    if (ranked.length === 0) return;
    const aims = Array.from({ length: lanes }, (_, lane) => ranked[lane % ranked.length].clause);
    for (let lane = 0; lane < lanes; lane++) place(lane, lane < ranked.length && lanes < LANES ? 0 : 1);

    for (let step = 0, deepest = 0; !isSpent(budget); step++) {
      this.evaluate(lanes);
      const margins = aims.map((clause, lane) => clauseMargin(clause, this.outputsOf(lane)) || 0);
      const best = margins.indexOf(Math.min(...margins));
      const hadWitness = witnesses.point !== undefined;
      if (margins[best] <= deepest) {
        deepest = margins[best];
        witnesses.offer(lower.map((_, i) => values[i * LANES + best]));
      }
      // One step past the first counterexample makes it deep enough to replay.
      if (hadWitness || step === steps) return;
      this.descend(aims, box, FIRST_STEP * (LAST_STEP / FIRST_STEP) ** (step / steps));
    }
  }

  /** Per point, of at most `LANES`, the activation of every value. */
  forward(points: readonly ArrayLike<number>[]): Float32Array[] {
    const { values } = this.rows;
    points.forEach((point, lane) => {
      for (let i = 0; i < point.length; i++) values[i * LANES + lane] = point[i];
    });
    this.evaluate(points.length);
    return points.map((_, lane) => laneOf(values, lane, this.network.outputs.end));
  }

  /** After `forward`: per point, the gradient of a weighted sum of its outputs. */
  gradients(weights: readonly (readonly number[])[]): Float32Array[] {
    this.differentiate(weights);
    return weights.map((_, lane) => laneOf(this.rows.coefficients, lane, this.network.inputSize));
  }

  private outputsOf(lane: number): Float64Array {
    const { start, end } = this.network.outputs;
    return new Float64Array(end - start).map((_, o) => this.rows.values[(start + o) * LANES + lane]);
  }

  private evaluate(lanes: number): void {
    const { rows, slopes } = this;
    const { values } = rows;
    for (const stage of this.stages) {
      const { start, end, activation, factors } = stage;
      if (!factors) rows.forward(stage);
      if (!factors && activation === IDENTITY) continue;
      for (let i = start, pair = 0; i < end; i++, pair += 2) {
        for (let lane = 0, at = i * LANES; lane < lanes; lane++, at++) {
          if (factors) {
            values[at] = values[factors[pair] * LANES + lane] * values[factors[pair + 1] * LANES + lane];
          } else {
            slopes[at] = slopeAt(activation, values[at]);
            values[at] = activation.value(values[at]);
          }
        }
      }
    }
  }

  /** After `evaluate`, leaves the gradients of weighted sums of the outputs on the inputs. */
  private differentiate(aims: readonly (readonly number[])[]): void {
    const { rows, slopes, network } = this;
    const { values, coefficients, extra } = rows;
    rows.clearCoefficients();
    aims.forEach((weights, lane) => {
      weights.forEach((weight, o) => {
        coefficients[(network.outputs.start + o) * LANES + lane] = weight;
      });
    });
    for (const stage of this.stages.slice(0, -1).reverse()) {
      const { start, end, activation, factors } = stage;
      rows.backward(stage);
      if (!factors && activation === IDENTITY) continue;
      for (let i = start, pair = 0; i < end; i++, pair += 2) {
        for (let lane = 0, at = i * LANES; lane < aims.length; lane++, at++) {
          if (factors) {
            const [a, b] = [factors[pair] * LANES + lane, factors[pair + 1] * LANES + lane];
            extra[a] += coefficients[at] * values[b];
            extra[b] += coefficients[at] * values[a];
          } else coefficients[at] *= slopes[at];
        }
      }
    }
    rows.backward({ start: 0, end: network.inputSize });
  }

  /** Each lane turns to the condition that is furthest from holding. */
  private descend(aims: readonly Clause[], { lower, upper }: Box, step: number): void {
    const { network } = this;
    const { values, coefficients } = this.rows;
    const furthest = aims.map((clause, lane) => {
      const outputs = this.outputsOf(lane);
      return clause.reduce((a, b) => (clauseMargin([b], outputs) > clauseMargin([a], outputs) ? b : a));
    });
    this.differentiate(furthest.map((condition) => condition.coefficients));
    for (let i = 0; i < network.inputSize; i++) {
      const stride = (step * (upper[i] - lower[i])) / 2;
      for (let at = i * LANES; at < i * LANES + aims.length; at++) {
        const moved = values[at] - stride * (Math.sign(coefficients[at]) || 0);
        values[at] = Math.min(upper[i], Math.max(lower[i], moved));
      }
    }
  }
}

function laneOf(table: Float32Array, lane: number, length: number): Float32Array {
  return new Float32Array(length).map((_, i) => table[i * LANES + lane]);
}
