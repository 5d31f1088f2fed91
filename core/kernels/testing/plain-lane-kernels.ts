import {
  LANES,
  type LaneKernels,
  type LaneTables,
  MOMENT_DECAY,
  NODE,
  VARIANCE_DECAY,
  weightsOf,
} from "../lane-kernels.js";
import { PlainSlotKernels } from "./plain-slot-kernels.js";

/** As in ../c/lanes.c. The first keeps Adam's variance above zero. */
const TINY = 1e-24;
const LAST_RESORT = 1.001;
const DAMPING = 0.04;
const ALPHA_STEP = 2.2;
const CUT_STEP = 6.6;

/** The twin of ../c/lanes.c in plain TypeScript: what tests and the benchmark compare it with. */
export class PlainLaneKernels extends PlainSlotKernels implements LaneKernels {
  private readonly rowWeights: Float32Array;
  private readonly readerWeights: Float32Array;
  private readonly sum = new Float64Array(LANES);

  constructor(tables: LaneTables) {
    super(tables);
    this.rowWeights = weightsOf(tables.rowEntries);
    this.readerWeights = weightsOf(tables.readerEntries);
  }

  /** It sums every row alone. */
  formBlocks(): void {}

  relaxedBackward(inputCount: number, nodeCount: number, from: number, to: number): void {
    const t = this.tables;
    if (to === nodeCount) t.bound.set(t.constant);
    for (let i = to - 1; i >= from; i--) {
      if (t.isUnstable[i] === NODE.neuronCut) continue;
      this.gather(t.readerStart, t.readerEntries, this.readerWeights, i, t.mu);
      for (let lane = 0, at = i * LANES; lane < LANES; lane++, at++) {
        const lambda = this.sum[lane] + t.objective[at];
        if (i < inputCount) {
          t.lambda[at] = lambda;
          t.relaxed[at] = -Math.sign(lambda);
          t.bound[lane] -= Math.abs(lambda);
          continue;
        }
        t.mu[at] = lambda;
        if (t.isUnstable[i]) {
          t.lambda[at] = lambda;
          const onNeuronCut = this.isUnderNeuronCut(i, at) ? lambda * t.parameter[at] : 0;
          if (t.isUnstable[i] === NODE.underNeuronCut) t.mu[at - LANES] = onNeuronCut;
          t.mu[at] = (lambda - onNeuronCut) * this.slopeAt(i, at) - t.phase[at] * t.parameter[at];
          t.bound[lane] += (lambda - onNeuronCut) * this.offsetAt(i, at) + onNeuronCut * t.bias[i - 1];
        }
        t.bound[lane] += t.mu[at] * t.bias[i];
      }
    }
  }

  relaxedForward(inputCount: number, nodeCount: number, from: number, to: number): void {
    const t = this.tables;
    for (let at = 0; from === 0 && at < inputCount * LANES; at++) {
      t.meanInput[at] += t.meanRate[at % LANES] * (t.relaxed[at] - t.meanInput[at]);
    }
    for (let i = Math.max(inputCount, from); i < to; i++) {
      this.gather(t.rowStart, t.rowEntries, this.rowWeights, i, t.relaxed);
      for (let lane = 0, at = i * LANES; lane < LANES; lane++, at++) {
        const z = this.sum[lane] + t.bias[i];
        t.relaxed[at] = z;
        if (t.isUnstable[i] === NODE.linear) continue;
        if (t.bound[lane] > t.bestBound[lane]) t.bestMu[at] = t.mu[at];
        if (t.isUnstable[i] === NODE.neuronCut) continue;
        const line = this.slopeAt(i, at) * z + this.offsetAt(i, at);
        const rise = this.isUnderNeuronCut(i, at) ? t.relaxed[at - LANES] - line : 0;
        t.relaxed[at] = line + t.parameter[at] * rise;
        const weight = LAST_RESORT * Math.abs(t.lambda[at]) - t.lambda[at];
        t.meanWeight[at] += t.meanRate[lane] * (weight - t.meanWeight[at]);
        this.stepUphill(i, lane, z, rise);
      }
    }
    for (let lane = 0; to === nodeCount && lane < LANES; lane++)
      if (t.bound[lane] > t.bestBound[lane]) t.bestBound[lane] = t.bound[lane];
  }

  exactForward(inputCount: number, _nodeCount: number, from: number, to: number): void {
    const t = this.tables;
    if (from === 0) t.exactValue.set(t.constant);
    for (let i = from; i < to; i++) {
      if (t.isUnstable[i] === NODE.neuronCut) continue;
      if (i >= inputCount) this.gather(t.rowStart, t.rowEntries, this.rowWeights, i, t.exact);
      for (let lane = 0, at = i * LANES; lane < LANES; lane++, at++) {
        if (i >= inputCount)
          t.exact[at] = Math.max(this.sum[lane] + t.bias[i], t.isUnstable[i] ? 0 : -Infinity);
        t.exactValue[lane] += t.objective[at] * t.exact[at];
      }
    }
  }

  descend(inputCount: number, _nodeCount: number, from: number, to: number, step: number): void {
    const t = this.tables;
    for (let i = to - 1; i >= from; i--) {
      this.gather(t.readerStart, t.readerEntries, this.readerWeights, i, t.mu);
      for (let lane = 0, at = i * LANES; lane < LANES; lane++, at++) {
        const gradient = this.sum[lane] + t.objective[at];
        if (i < inputCount) {
          t.lambda[at] = gradient;
          t.moment[at] += (1 - t.momentum[lane]) * (gradient - t.moment[at]);
          t.exact[at] = Math.max(-1, Math.min(1, t.exact[at] - step * Math.sign(t.moment[at])));
        } else t.mu[at] = t.isUnstable[i] && !(t.exact[at] > 0) ? t.leak[lane] * gradient : gradient;
      }
    }
  }

  admit(count: number, unstable: number): void {
    const t = this.tables;
    t.chosen.subarray(0, count).forEach((lane, c) => {
      for (let k = 0; k < unstable; k++) {
        const at = t.unstableNodes[k] * LANES + lane;
        t.phase[at] = t.rootPhase[k];
        t.parameter[at] = t.relaxed[c * unstable + k];
        t.moment[at] = 0;
        t.variance[at] = 0;
        t.meanWeight[at] = 0;
      }
    });
  }

  retire(count: number, unstable: number): void {
    const t = this.tables;
    t.chosen.subarray(0, count).forEach((lane, c) => {
      [t.costliest[lane], t.highestCost[lane]] = [-1, 0];
      for (let k = 0; k < unstable; k++) {
        const at = t.unstableNodes[k] * LANES + lane;
        t.relaxed[c * unstable + k] = t.parameter[at];
        t.mu[c * unstable + k] = t.bestMu[at] * t.objectiveUnit[lane] * t.inverseUnit[k];
        const cost = t.meanWeight[at] * t.upperOffset[t.unstableNodes[k]] * t.splitFactor[k];
        if (t.phase[at] === 0 && cost > t.highestCost[lane])
          [t.costliest[lane], t.highestCost[lane]] = [k, cost];
      }
    });
  }

  addTarget(lane: number, row: number, factor: number): void {
    const t = this.tables;
    for (let entry = t.rowStart[row]; entry < t.rowStart[row + 1]; entry++) {
      t.objective[t.rowEntries[2 * entry] * LANES + lane] += factor * this.rowWeights[2 * entry + 1];
    }
    t.constant[lane] += factor * t.bias[row];
  }

  targetValue(lane: number, row: number, ofExact: boolean): number {
    const t = this.tables;
    this.gather(t.rowStart, t.rowEntries, this.rowWeights, row, ofExact ? t.exact : t.relaxed);
    return this.sum[lane] + t.bias[row];
  }

  private gather(
    starts: Int32Array,
    entries: Int32Array,
    weights: Float32Array,
    row: number,
    table: Float32Array,
  ): void {
    const { sum } = this;
    sum.fill(0);
    for (let entry = starts[row]; entry < starts[row + 1]; entry++) {
      const at = entries[2 * entry] * LANES;
      const weight = weights[2 * entry + 1];
      for (let lane = 0; lane < LANES; lane++) sum[lane] += weight * table[at + lane];
    }
  }

  private slopeAt(i: number, at: number): number {
    const t = this.tables;
    if (t.phase[at] !== 0) return Math.max(t.phase[at], 0);
    return t.lambda[at] < 0 ? t.upperSlope[i] : t.parameter[at];
  }

  private offsetAt(i: number, at: number): number {
    const t = this.tables;
    return t.phase[at] === 0 && t.lambda[at] < 0 ? t.upperOffset[i] : 0;
  }

  private isUnderNeuronCut(i: number, at: number): boolean {
    const t = this.tables;
    return t.isUnstable[i] === NODE.underNeuronCut && t.phase[at] === 0 && t.lambda[at] < 0;
  }

  private stepUphill(i: number, lane: number, z: number, rise: number): void {
    const t = this.tables;
    const at = i * LANES + lane;
    const isFree = t.phase[at] === 0;
    const gradient = z * (isFree ? Math.max(t.lambda[at], 0) : -t.phase[at]) + t.lambda[at] * rise;
    t.moment[at] += (1 - MOMENT_DECAY) * (gradient - t.moment[at]);
    t.variance[at] += (1 - VARIANCE_DECAY) * (gradient * gradient + TINY - t.variance[at]);
    const reach = (Math.abs(t.lambda[at]) + t.parameter[at]) / 2 + t.unit[lane] * t.inverseWidth[i];
    const stride = isFree
      ? t.step[lane] * (t.lambda[at] < 0 ? CUT_STEP : ALPHA_STEP)
      : t.betaStep[lane] * reach;
    const size =
      Math.sqrt(t.variance[at]) + ((isFree ? Math.abs(t.lambda[at]) : 1) * DAMPING) / t.inverseWidth[i];
    const moved = Math.max(0, t.parameter[at] + (stride * t.moment[at]) / size);
    t.parameter[at] = isFree ? Math.min(moved, 1) : moved;
  }
}
