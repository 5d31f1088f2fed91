import { type Budget, isSpent } from "../budget.js";
import { LANES } from "../kernels/lane-kernels.js";
import type { Dual } from "../network/proof.js";
import type { CurvedBounds, Objective } from "./bounds.js";
import { LINES } from "./envelope.js";
import { LaneRows } from "./lane-rows.js";
import { BELOW, type Narrowing, PARAMETERS, PUSH, Slots } from "./slots.js";

/** To find weights of the objectives, and multipliers, that make the bound on their sum high. */
export interface Problem {
  readonly objectives: readonly Objective[];
  /** At most one for each value. */
  readonly narrowings?: readonly Narrowing[];
  readonly start?: Pick<Solution, "parameters" | "weights">;
}

export interface Solution extends Dual {
  /** An estimate of the dual's bound. */
  readonly estimate: number;
  readonly parameters: Float32Array;
  /** Per value, an estimate of what cutting its interval can gain. */
  readonly gains: Float32Array;
  /** The inputs at which the relaxation is least, on average. */
  readonly point: Float32Array;
}

export interface Schedule {
  readonly steps: number;
  /** Whether to stop once every bound is positive. */
  readonly stopsAtZero: boolean;
}

const [FIRST_RATE, LAST_RATE] = [0.25, 0.04];

/**
 * Gradient ascent on the slopes and split multipliers of up to `LANES` bounds at once (Xu et al. 2021; Shi et al.
 * 2025), in float32. Nothing that it computes is believed.
 */
export class Optimiser {
  readonly slots: Slots;
  private readonly rows: LaneRows;
  private readonly lambda: Float32Array;
  /** The line or plane in use: a slope and an offset, or two slopes and an offset. */
  private readonly chosen: Float32Array;
  private readonly parameters: Float32Array;
  private readonly moments: Float32Array;
  private readonly variances: Float32Array;
  /** Running means of the pre-activations, per value and lane. */
  private readonly means: Float32Array;
  private readonly totals = new Float64Array(LANES);
  private readonly units = new Float64Array(LANES);

  constructor(private readonly bounds: CurvedBounds) {
    const size = bounds.network.outputs.end;
    const table = (width: number) => new Float32Array(size * LANES * width);
    this.rows = new LaneRows(bounds.network);
    this.slots = new Slots(bounds);
    [this.lambda, this.means, this.chosen] = [table(1), table(1), table(3)];
    [this.parameters, this.moments, this.variances] = [0, 0, 0].map(() => table(PARAMETERS));
  }

  /** Takes the rows of the last sweep, and chooses the slots. */
  load(): void {
    this.rows.load(this.bounds.stages, this.bounds.tables);
    this.slots.load();
  }

  /** At most `LANES` problems, all on one stage. */
  solve(problems: readonly Problem[], { steps, stopsAtZero }: Schedule, budget: Budget): Solution[] {
    const depth = this.bounds.stages.indexOf(problems[0].objectives[0].stage);
    const weights = problems.map(({ objectives, start }) => start?.weights ?? objectives.map(() => 1));
    const best = problems.map((_, lane) => ({
      estimate: -Infinity,
      weights: weights[lane],
      multipliers: new Float32Array(this.slots.lists[depth].length),
    }));
    this.begin(problems);
    for (let step = 0; step <= steps; step++) {
      const rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (step / Math.max(steps, 1));
      this.backward(problems, weights, depth);
      this.forward(problems.length, depth, step === 0 ? 0 : rate, Math.max(1 / (step + 1), 0.2));
      problems.forEach(({ objectives }, lane) => {
        const values = objectives.map((objective) => this.valueOf(objective, lane));
        const estimate = values.reduce((sum, value, c) => sum + weights[lane][c] * value, this.totals[lane]);
        if (step === 0) this.units[lane] = Math.abs(estimate) / 8;
        if (estimate > best[lane].estimate) {
          best[lane] = { ...best[lane], estimate, weights: weights[lane] };
          this.copyMultipliers(lane, depth, best[lane].multipliers);
        }
        weights[lane] = reweighed(weights[lane], values, 2 * rate);
      });
      if (
        isSpent(budget) ||
        (stopsAtZero && best.every(({ estimate }, lane) => estimate > this.units[lane] / 4))
      )
        break;
    }
    return best.map((found, lane) => ({
      kind: "dual",
      neurons: this.slots.lists[depth],
      ...found,
      ...this.findingsOf(lane, depth),
    }));
  }

  private begin(problems: readonly Problem[]): void {
    const { parameters } = this;
    const { values: slots, initial } = this.slots;
    for (const table of [this.moments, this.variances]) table.fill(0, 0, slots.length * LANES * PARAMETERS);
    this.means.fill(0);
    this.rows.values.fill(0);
    this.slots.narrow(problems.map(({ narrowings = [] }) => narrowings));
    problems.forEach(({ start }, lane) => {
      const from = start?.parameters ?? initial;
      for (let slot = 0, at = lane; slot < slots.length; slot++, at += LANES)
        for (let p = 0; p < PARAMETERS; p++) parameters[PARAMETERS * at + p] = from[PARAMETERS * slot + p];
    });
  }

  /** Chooses each line by its coefficient's sign, and then the corner of the box that makes the objective least. */
  private backward(
    problems: readonly Problem[],
    weights: readonly (readonly number[])[],
    depth: number,
  ): void {
    const { rows, bounds } = this;
    const { firstSlots } = this.slots;
    const { coefficients, values } = rows;
    const lanes = problems.length;
    rows.clearCoefficients();
    problems.forEach(({ objectives }, lane) => {
      objectives.forEach(({ terms }, c) => {
        for (const [value, factor] of terms) coefficients[value * LANES + lane] += weights[lane][c] * factor;
      });
    });
    for (let s = depth - 1; s >= 0; s--) {
      const stage = bounds.stages[s];
      rows.backward(stage);
      for (let slot = firstSlots[s]; slot < firstSlots[s + 1]; slot++) {
        if (stage.factors)
          this.choosePlanes(slot, stage.factors, 2 * (this.slots.values[slot] - stage.start), lanes);
        else this.chooseLines(slot, lanes);
      }
    }
    rows.backward({ start: 0, end: bounds.network.inputSize });
    for (let i = 0; i < bounds.network.inputSize; i++) {
      for (let at = i * LANES; at < i * LANES + lanes; at++)
        values[at] = coefficients[at] > 0 ? bounds.lower[i] : bounds.upper[i];
    }
  }

  private chooseLines(slot: number, lanes: number): void {
    const { parameters, chosen } = this;
    const { envelopes, envelopeAt } = this.slots;
    const { coefficients } = this.rows;
    for (
      let at = slot * LANES, own = this.slots.values[slot] * LANES;
      at < slot * LANES + lanes;
      at++, own++
    ) {
      const lambda = coefficients[own];
      const side = lambda < 0 ? 1 : 0;
      const position = parameters[PARAMETERS * at + BELOW + side] * (LINES - 1);
      const line = Math.min(position | 0, LINES - 2);
      const k = envelopeAt[at] + 2 + 2 * (LINES * side + line);
      const slope = envelopes[k] + (position - line) * (envelopes[k + 2] - envelopes[k]);
      this.lambda[at] = lambda;
      chosen[3 * at] = slope;
      chosen[3 * at + 1] = line;
      chosen[3 * at + 2] = envelopes[k + 1] + (position - line) * (envelopes[k + 3] - envelopes[k + 1]);
      coefficients[own] = lambda * slope + parameters[PARAMETERS * at + PUSH];
    }
  }

  /** From its middles, a product is at least `tilt · (rb · a + ra · b) − ra · rb`, and at most `tilt · (rb · a − ra · b) + ra · rb`. */
  private choosePlanes(slot: number, factors: Int32Array, pair: number, lanes: number): void {
    const { chosen } = this;
    const { coefficients, extra } = this.rows;
    const [a, b] = [factors[pair], factors[pair + 1]];
    for (let lane = 0, at = slot * LANES; lane < lanes; lane++, at++) {
      const lambda = coefficients[this.slots.values[slot] * LANES + lane];
      const sign = lambda < 0 ? -1 : 1;
      const tilt = 2 * this.parameters[PARAMETERS * at + (lambda < 0 ? 1 : 0)] - 1;
      const ra = this.slots.radiusOf(a, lane);
      const rb = this.slots.radiusOf(b, lane);
      const ma = this.slots.endOf(a, lane, 0) + ra;
      const mb = this.slots.endOf(b, lane, 0) + rb;
      const onA = mb + tilt * rb;
      const onB = ma + sign * tilt * ra;
      this.lambda[at] = lambda;
      chosen[3 * at] = onA;
      chosen[3 * at + 1] = onB;
      chosen[3 * at + 2] = ma * mb - onA * ma - onB * mb - sign * ra * rb;
      extra[a * LANES + lane] += lambda * onA;
      extra[b * LANES + lane] += lambda * onB;
    }
  }

  /** Follows the chosen lines from that corner, which gives the bound and each parameter's gradient, and steps uphill. */
  private forward(lanes: number, depth: number, rate: number, meanRate: number): void {
    const { rows, bounds, means } = this;
    const { firstSlots } = this.slots;
    this.totals.fill(0);
    for (let i = 0; i < bounds.network.inputSize; i++) {
      for (let at = i * LANES; at < i * LANES + lanes; at++)
        means[at] += meanRate * (rows.values[at] - means[at]);
    }
    for (let s = 0; s <= depth; s++) {
      const { start, factors } = bounds.stages[s];
      rows.forward(bounds.stages[s]);
      for (let slot = firstSlots[s]; s < depth && slot < firstSlots[s + 1]; slot++) {
        if (factors) this.followPlanes(slot, factors, 2 * (this.slots.values[slot] - start), lanes, rate);
        else this.followLines(slot, lanes, rate, meanRate);
      }
    }
  }

  private followLines(slot: number, lanes: number, rate: number, meanRate: number): void {
    const { parameters, chosen, means } = this;
    const { envelopes } = this.slots;
    const { values } = this.rows;
    for (
      let lane = 0, at = slot * LANES, own = this.slots.values[slot] * LANES;
      lane < lanes;
      lane++, at++, own++
    ) {
      const z = values[own];
      const lambda = this.lambda[at];
      const envelope = this.slots.envelopeAt[at];
      const side = lambda < 0 ? 1 : 0;
      values[own] = chosen[3 * at] * z + chosen[3 * at + 2];
      means[own] += meanRate * (z - means[own]);
      const k = envelope + 2 + 2 * (LINES * side + (chosen[3 * at + 1] | 0));
      const gradient = lambda * ((envelopes[k + 2] - envelopes[k]) * z + envelopes[k + 3] - envelopes[k + 1]);
      this.slide(PARAMETERS * at + side, gradient, rate);

      const push = parameters[PARAMETERS * at + PUSH];
      const lower = envelopes[envelope];
      const upper = envelopes[envelope + 1];
      if (push === 0 && lower <= z && z <= upper) continue;
      const isAbove = push > 0 || (push === 0 && z > upper);
      const excess = z - (isAbove ? upper : lower);
      this.totals[lane] += push * excess;
      const reach =
        Math.abs(lambda) * this.slots.steepness[slot] + Math.abs(push) + this.units[lane] / (upper - lower);
      const moved = push + (rate * reach * this.direction(PARAMETERS * at + PUSH, excess) || 0);
      parameters[PARAMETERS * at + PUSH] = isAbove ? Math.max(moved, 0) : Math.min(moved, 0);
    }
  }

  private followPlanes(slot: number, factors: Int32Array, pair: number, lanes: number, rate: number): void {
    const { chosen } = this;
    const { values } = this.rows;
    const [a, b] = [factors[pair], factors[pair + 1]];
    for (let lane = 0, at = slot * LANES; lane < lanes; lane++, at++) {
      const lambda = this.lambda[at];
      const x = values[a * LANES + lane];
      const y = values[b * LANES + lane];
      values[this.slots.values[slot] * LANES + lane] =
        chosen[3 * at] * x + chosen[3 * at + 1] * y + chosen[3 * at + 2];
      const ra = this.slots.radiusOf(a, lane);
      const rb = this.slots.radiusOf(b, lane);
      const [alongA, alongB] = [
        rb * (x - this.slots.endOf(a, lane, 0) - ra),
        ra * (y - this.slots.endOf(b, lane, 0) - rb),
      ];
      this.slide(PARAMETERS * at + (lambda < 0 ? 1 : 0), lambda * alongA + Math.abs(lambda) * alongB, rate);
    }
  }

  private slide(parameter: number, gradient: number, rate: number): void {
    if (gradient === 0) return;
    const moved = this.parameters[parameter] + (rate * this.direction(parameter, gradient) || 0);
    this.parameters[parameter] = Math.max(0, Math.min(1, moved));
  }

  /** Like Adam's, with the mean size of the gradient in place of its root mean square. */
  private direction(parameter: number, gradient: number): number {
    const { moments, variances } = this;
    const moment = 0.6 * moments[parameter] + 0.4 * gradient;
    const size = Math.max(0.8 * variances[parameter] + 0.2 * Math.abs(gradient), Math.abs(moment));
    moments[parameter] = moment;
    variances[parameter] = size;
    return moment / size;
  }

  private valueOf({ terms, offset }: Objective, lane: number): number {
    return terms.reduce(
      (sum, [value, factor]) => sum + factor * this.rows.values[value * LANES + lane],
      offset,
    );
  }

  private copyMultipliers(lane: number, depth: number, into: Float32Array): void {
    const list = this.slots.lists[depth];
    for (let k = 0; k < list.length; k++) {
      if (list[k] !== list[k + 1]) {
        into[k] = this.rows.coefficients[list[k] * LANES + lane];
        continue;
      }
      const at = this.slots.slotOf[list[k]] * LANES + lane;
      into[k] = this.lambda[at] * this.chosen[3 * at];
      into[++k] = this.lambda[at] * this.chosen[3 * at + 1];
    }
  }

  private findingsOf(lane: number, depth: number): Pick<Solution, "parameters" | "gains" | "point"> {
    const { bounds, chosen, means } = this;
    const { values: slots, envelopes, firstSlots } = this.slots;
    const parameters = new Float32Array(PARAMETERS * slots.length);
    const gains = new Float32Array(bounds.network.outputs.start);
    const point = new Float32Array(bounds.network.inputSize);
    for (let i = 0; i < point.length; i++) {
      point[i] = means[i * LANES + lane];
      gains[i] = Math.abs(this.rows.coefficients[i * LANES + lane]) * (bounds.upper[i] - bounds.lower[i]);
    }
    bounds.stages.slice(0, depth).forEach(({ start, activation, factors }, s) => {
      for (
        let slot = firstSlots[s], at = slot * LANES + lane;
        slot < firstSlots[s + 1];
        slot++, at += LANES
      ) {
        for (let p = 0; p < PARAMETERS; p++)
          parameters[PARAMETERS * slot + p] = this.parameters[PARAMETERS * at + p];
        const [i, weight] = [slots[slot], Math.abs(this.lambda[at])];
        if (factors) {
          const [a, b] = [factors[2 * (i - start)], factors[2 * (i - start) + 1]];
          const gain = (weight * this.slots.radiusOf(a, lane) * this.slots.radiusOf(b, lane)) / 2;
          gains[a] += gain;
          gains[b] += gain;
          continue;
        }
        const [lower, upper] = [
          envelopes[this.slots.envelopeAt[at]],
          envelopes[this.slots.envelopeAt[at] + 1],
        ];
        const gapAt = (z: number) => Math.abs(activation.value(z) - chosen[3 * at] * z - chosen[3 * at + 2]);
        const mean = Math.min(upper, Math.max(lower, means[i * LANES + lane]));
        gains[i] = weight * (gapAt(mean) + gapAt(lower / 2 + upper / 2) / 4);
      }
    });
    return { parameters, gains, point };
  }
}

/** Moves weight to the objectives that are highest, and keeps the total. */
function reweighed(weights: readonly number[], values: readonly number[], rate: number): readonly number[] {
  const [most, spread] = [Math.max(...values), Math.max(...values) - Math.min(...values)];
  if (!(spread > 0 && spread < Infinity)) return weights;
  const moved = weights.map((weight, c) => (weight + 1e-3) * Math.exp((rate * (values[c] - most)) / spread));
  const total = moved.reduce((sum, weight) => sum + weight);
  return moved.map((weight) => (weight * weights.length) / total);
}
