import { SLOPE_THRESHOLD } from "../../network/proof.js";
import { BOUND_LANES, type BoundKernels, type BoundTables, RELAXATION } from "../bound-kernels.js";

/** As in ../c/. The poison carries an infinite or undefined λ into the error. */
const UNDERFLOW = 1e-200;
const POISON = 1e-250;
const EXCESS = 1 + 2 ** -14;

/** The twin of ../c/intervals.c, ../c/duals.c and ../c/categories.c in plain TypeScript: what tests and the benchmark compare it with. */
export class PlainBoundKernels implements BoundKernels {
  private readonly mu = new Float64Array(BOUND_LANES);

  readonly tables: BoundTables;
  readonly canBranch: boolean;
  readonly sites: BoundKernels["sites"];

  constructor({ tables, canBranch, sites }: BoundKernels) {
    [this.tables, this.canBranch, this.sites] = [tables, canBranch, sites];
  }

  narrowRows(from: number, to: number, rounding: number, keepAll: boolean): void {
    const { rowStart, columns, weights, bias, activation, alive, lower, upper, ...t } = this.tables;
    for (let i = from; i < to; i++) {
      let [middle, radius, magnitude, blur] = [bias[i], 0, Math.abs(bias[i]), 0];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const shift = weights[k] * activation[2 * columns[k]];
        const spread = Math.abs(weights[k]) * activation[2 * columns[k] + 1];
        middle += shift;
        radius += spread;
        magnitude += Math.abs(shift) + spread;
        if (t.isBlurred[i])
          blur += t.weightError[k] * (Math.abs(activation[2 * columns[k]]) + activation[2 * columns[k] + 1]);
      }
      blur += t.errorShare[i] * (magnitude - Math.abs(bias[i]));
      const biasSlack = EXCESS * t.biasError[i] + rounding * magnitude;
      let slack = biasSlack + UNDERFLOW + EXCESS * blur;
      let live = t.liveStart[i];
      if (keepAll || Math.min(upper[i], middle + radius + slack) >= 0) {
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
          t.liveColumns[live] = columns[k];
          t.liveWeights[live] = weights[k];
          live += alive[columns[k]];
        }
        if (live === t.liveStart[i]) slack = biasSlack;
      }
      t.liveStart[i + 1] = live;
      t.liveBias[i] = bias[i];
      t.magnitude[i] = magnitude;
      t.slack[i] = slack;
      lower[i] = Math.max(lower[i], middle - radius - slack);
      upper[i] = Math.min(upper[i], middle + radius + slack);
    }
  }

  narrowMovingRows(from: number, to: number, rounding: number, keepAll: boolean): void {
    const { rowStart, columns, weights, activation, restActivation, moves, ...t } = this.tables;
    for (let i = from; i < to; i++) {
      let [lower, upper, magnitude, slack] = t.restRows.subarray(4 * i, 4 * i + 4);
      let [fixedMiddle, fixedRadius] = [(lower + upper) / 2, (upper - lower) / 2 - slack];
      let [middle, radius, blur, live, isMoved] = [0, 0, 0, t.liveStart[i], false];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const [weight, at] = [weights[k], 2 * columns[k]];
        if (t.isBlurred[i]) blur += t.weightError[k] * (Math.abs(activation[at]) + activation[at + 1]);
        if (!moves[columns[k]]) continue;
        isMoved = true;
        middle += weight * activation[at];
        radius += Math.abs(weight) * activation[at + 1];
        for (const part of [at, at + 1])
          magnitude += Math.abs(weight * (activation[part] - restActivation[part]));
        fixedMiddle -= weight * restActivation[at];
        fixedRadius -= Math.abs(weight) * restActivation[at + 1];
        t.liveColumns[live] = columns[k];
        t.liveWeights[live] = weight;
        live += t.alive[columns[k]];
      }
      const wasAlive = upper > 0;
      if (isMoved) {
        blur += t.errorShare[i] * (magnitude - Math.abs(t.bias[i]));
        slack = EXCESS * (t.biasError[i] + blur) + rounding * magnitude + UNDERFLOW;
        lower = fixedMiddle + middle - fixedRadius - radius - slack;
        upper = fixedMiddle + middle + fixedRadius + radius + slack;
      }
      moves[i] = Number(keepAll ? isMoved : isMoved ? wasAlive || upper > 0 : lower < 0 && upper > 0);
      t.liveStart[i + 1] = keepAll || upper >= 0 ? live : t.liveStart[i];
      t.liveBias[i] = fixedMiddle;
      t.magnitude[i] = magnitude;
      t.slack[i] = slack + Math.abs(fixedRadius);
      t.lower[i] = Math.max(t.lower[i], lower);
      t.upper[i] = Math.min(t.upper[i], upper);
    }
  }

  narrowOverCategories(from: number, to: number, groups: number): void {
    const { liveColumns, liveWeights, groupOf, activation, lower, upper, ...t } = this.tables;
    for (let i = from; i < to; i++) {
      const entries = [...liveColumns.keys()].slice(t.liveStart[i], t.liveStart[i + 1]);
      /** Of a linear function on the row's columns: its least and its largest value in each group, the other inputs first. */
      const rangesOf = (factorOf: (k: number) => number) =>
        Array.from({ length: groups + 1 }, (_, g) => {
          const own = entries.filter((k) => groupOf[liveColumns[k]] === g);
          const terms = [...own.map(factorOf), ...(own.length < t.groupSizes[g] ? [0] : [])];
          if (g > 0) return [Math.min(...terms), Math.max(...terms)];
          const middle = sum(own.map((k) => factorOf(k) * activation[2 * liveColumns[k]]));
          const radius = sum(own.map((k) => Math.abs(factorOf(k)) * activation[2 * liveColumns[k] + 1]));
          return [middle - radius, middle + radius];
        });
      const mostOf = (factorOf: (k: number) => number) => sum(rangesOf(factorOf).map(([, high]) => high));
      if (upper[i] > 0) {
        lower[i] = Math.max(lower[i], t.liveBias[i] - mostOf((k) => -liveWeights[k]) - t.slack[i]);
        upper[i] = Math.min(upper[i], t.liveBias[i] + mostOf((k) => liveWeights[k]) + t.slack[i]);
      }
      t.hasCut[i] = Number(lower[i] < 0 && upper[i] > 0);
      const chord = upper[i] / (upper[i] - lower[i]);
      const knees = rangesOf((k) => liveWeights[k]).map(([low, high]) => high - chord * (high - low));
      for (const k of entries) {
        const [g, weight] = [groupOf[liveColumns[k]], liveWeights[k]];
        t.cutSlopes[k] = g > 0 ? Math.max(0, weight - knees[g]) - Math.max(0, -knees[g]) : chord * weight;
      }
      t.cutHeights[i] = Math.max(
        mostOf((k) => -t.cutSlopes[k]),
        t.liveBias[i] + t.slack[i] + mostOf((k) => liveWeights[k] - t.cutSlopes[k]),
      );
    }
  }

  backwardOverCuts(from: number, to: number): void {
    const { liveStart, liveColumns, coefficients, touched, ...t } = this.tables;
    for (let i = from; i < to; i++) {
      for (let lane = 0; lane < BOUND_LANES && t.hasCut[i]; lane++) {
        const negative = Math.min(0, coefficients[i * BOUND_LANES + lane]);
        coefficients[i * BOUND_LANES + lane] -= negative;
        t.total[lane] += negative * t.cutHeights[i];
        t.error[lane] -= negative * t.slack[i];
        for (let k = liveStart[i]; k < liveStart[i + 1]; k++) {
          coefficients[liveColumns[k] * BOUND_LANES + lane] += negative * t.cutSlopes[k];
          touched[liveColumns[k]] = 1;
        }
      }
    }
  }

  activate(start: number, end: number, floor: number, largest: number, writes: boolean): number {
    const { lower, upper, activation, alive } = this.tables;
    let isEmpty = false;
    for (let i = start; i < end; i++) {
      if (!(Math.abs(lower[i]) < largest && Math.abs(upper[i]) < largest)) return -1;
      isEmpty ||= lower[i] > upper[i];
      if (!writes) continue;
      const [low, high] = [Math.max(lower[i], floor), Math.max(upper[i], floor)];
      const middle = (low + high) / 2;
      activation[2 * i] = middle;
      activation[2 * i + 1] = Math.max(high - middle, middle - low);
      alive[i] = Number(low !== 0 || high !== 0);
    }
    return Number(!isEmpty);
  }

  listNeurons(count: number): void {
    const t = this.tables;
    for (const [k, i] of t.listedNeurons.subarray(0, count).entries()) {
      t.touched[i] = 1;
      t.laneLower.fill(t.lower[i], i * BOUND_LANES, (i + 1) * BOUND_LANES);
      t.laneUpper.fill(t.upper[i], i * BOUND_LANES, (i + 1) * BOUND_LANES);
      for (let lane = 0; lane < BOUND_LANES; lane++)
        t.multipliers[i * BOUND_LANES + lane] = t.givenMultipliers[lane * count + k];
    }
  }

  seedRow(lane: number, row: number, factor: number): void {
    const { liveStart, liveColumns, liveWeights, coefficients, touched, total, error, liveBias, slack } =
      this.tables;
    for (let k = liveStart[row]; k < liveStart[row + 1]; k++) {
      coefficients[liveColumns[k] * BOUND_LANES + lane] += factor * liveWeights[k];
      touched[liveColumns[k]] = 1;
    }
    total[lane] += factor * liveBias[row];
    error[lane] += Math.abs(factor) * slack[row];
  }

  seedSums(count: number): void {
    const { sumStart, sumColumns, sumWeights, sumFactors, coefficients, touched } = this.tables;
    for (let row = 0; row < count; row++) {
      for (let k = sumStart[row]; k < sumStart[row + 1]; k++) {
        touched[sumColumns[k]] = 1;
        for (let lane = 0; lane < BOUND_LANES; lane++)
          coefficients[sumColumns[k] * BOUND_LANES + lane] +=
            sumFactors[row * BOUND_LANES + lane] * sumWeights[k];
      }
    }
  }

  backwardLayer(start: number, end: number, keepTrace: boolean, relaxation: number): void {
    const { liveStart, liveColumns, liveWeights, coefficients, touched } = this.tables;
    const { mu } = this;
    for (let i = start; i < end; i++) {
      if (!touched[i]) continue;
      for (let lane = 0; lane < BOUND_LANES; lane++)
        mu[lane] = this.relax(i, lane, this.take(i, lane, keepTrace), relaxation);
      if (mu.every((multiplier) => multiplier === 0)) continue;
      for (let k = liveStart[i]; k < liveStart[i + 1]; k++) {
        const at = liveColumns[k] * BOUND_LANES;
        const weight = liveWeights[k];
        for (let lane = 0; lane < BOUND_LANES; lane++) coefficients[at + lane] += weight * mu[lane];
        touched[liveColumns[k]] = 1;
      }
    }
  }

  backwardInputs(count: number, keepTrace: boolean): void {
    const { touched, lower, upper, total } = this.tables;
    for (let i = 0; i < count; i++) {
      if (!touched[i]) continue;
      for (let lane = 0; lane < BOUND_LANES; lane++) {
        const lambda = this.take(i, lane, keepTrace);
        total[lane] += Math.min(lambda * lower[i], lambda * upper[i]);
      }
    }
  }

  /** Reads λ and clears it. */
  private take(i: number, lane: number, keepTrace: boolean): number {
    const { coefficients, touched, trace } = this.tables;
    const at = i * BOUND_LANES + lane;
    const lambda = coefficients[at];
    coefficients[at] = 0;
    touched[i] = 0;
    if (keepTrace) trace[at] = lambda;
    return lambda;
  }

  private relax(i: number, lane: number, lambda: number, relaxation: number): number {
    const t = this.tables;
    const at = i * BOUND_LANES + lane;
    const low = t.listed[i] ? t.laneLower[at] : t.lower[i];
    const high = t.listed[i] ? t.laneUpper[at] : t.upper[i];
    const isLinear = relaxation !== RELAXATION.relu;
    const line = 4 * i + (lambda < 0 ? 2 : 0);
    const [slope, offset] = relaxation === RELAXATION.lines ? t.lines.subarray(line, line + 2) : [1, 0];
    const mu = t.listed[i]
      ? t.multipliers[at]
      : lambda * (isLinear ? slope : defaultSlope(lambda, low, high));
    if (!t.listed[i]) t.total[lane] += lambda * offset;
    const kink = Math.min(Math.max(low, 0), high);
    const least = Math.min(gap(lambda, mu, low), gap(lambda, mu, high), gap(lambda, mu, kink));
    t.total[lane] += (isLinear ? 0 : least) + mu * t.liveBias[i];
    t.error[lane] += Math.abs(mu) * t.slack[i] + Math.abs(lambda) * POISON;
    return mu;
  }
}

function sum(terms: readonly number[]): number {
  return terms.reduce((total, term) => total + term, 0);
}

function gap(lambda: number, mu: number, z: number): number {
  return lambda * Math.max(z, 0) - mu * z;
}

function defaultSlope(lambda: number, lower: number, upper: number): number {
  if (upper <= 0) return 0;
  if (lower >= 0) return 1;
  return lambda < 0 ? upper / (upper - lower) : Number(upper > -SLOPE_THRESHOLD * lower);
}
