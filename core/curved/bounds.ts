import { type Budget, isSpent } from "../budget.js";
import { type CurveKernels, simdCurveKernels } from "../kernels/curve-kernels.js";
import { LANES } from "../kernels/lane-kernels.js";
import { type Box, ceilFloat32, floorFloat32 } from "../network/box.js";
import type { Curve } from "../network/curves/curve.js";
import { defaultSlopes } from "../network/curves/default-slopes.js";
import { IDENTITY, RELU } from "../network/curves/relu.js";
import { UNIT_ROUNDOFF } from "../network/inexact.js";
import { curveOf, type Layer, type Network } from "../network/network.js";
import type { Claim } from "../network/proof.js";
import { leastGap } from "./least-gap.js";

/** As in docs/soundness.md: values stay below the first, and the others cover what underflows. */
const LARGEST_VALUE = 1e60;
const ROW_UNDERFLOW = 1e-200;
export const BOUND_UNDERFLOW = 1e-120;

/** A layer, or the outputs, with its activation. */
export interface Stage extends Layer {
  readonly activation: Curve;
}

/** `offset + Σ factor · z[value]`, over values of one stage. */
export interface Objective {
  readonly stage: Stage;
  readonly terms: readonly (readonly [value: number, factor: number])[];
  readonly offset: number;
}

export function stagesOf({ layers, outputs }: Network): Stage[] {
  const all: Layer[] = [...layers, { kind: "linear", ...outputs }];
  return all.map((layer) => ({ ...layer, activation: curveOf(layer) }));
}

/**
 * Checked intervals for a network with curves, by interval arithmetic and back-substitution (Zhang et al. 2018).
 *
 * A sweep also leaves rows in the kernels' tables that hold for its box. Values that the box fixes are folded into
 * their biases, and a product of two values has its tangent plane as a row, with the distance in its slack.
 */
export class CurvedBounds {
  readonly stages: readonly Stage[];
  /** Of the inputs and the pre-activations. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** 1 for a value that is all but constant: its activation is one number, or it reads only such values. */
  readonly isFixed: Uint8Array;
  /** 1 for a factor of a product. */
  readonly isFactor: Uint8Array;
  readonly tables: CurveKernels["tables"];
  /** Covers every rounding in a row or a dual, as a share of the terms' sizes. */
  readonly rounding: number;
  private readonly kernels: CurveKernels;
  /** Each activation's interval, as a middle and a radius that is rounded up. */
  private readonly middle: Float64Array;
  private readonly radius: Float64Array;
  /** 1 where that interval is as tight as back-substitution can make it. */
  private readonly isTight: Uint8Array;

  constructor(readonly network: Network) {
    const size = network.outputs.end;
    this.stages = stagesOf(network);
    [this.lower, this.upper, this.middle, this.radius] = [0, 0, 0, 0].map(() => new Float64Array(size));
    [this.isFixed, this.isFactor, this.isTight] = [0, 0, 0].map(() => new Uint8Array(size));
    let entries = network.columns.length;
    for (const { start, end, kind, factors = [] } of this.stages) {
      for (const factor of factors) this.isFactor[factor] = 1;
      entries += factors.length;
      if (kind !== "linear") this.isTight.fill(1, start, end);
    }
    this.kernels = simdCurveKernels(size, entries);
    this.tables = this.kernels.tables;
    this.rounding = 64 * (size + 16) * UNIT_ROUNDOFF;
  }

  /** Starts from these intervals. Values past the box's end are unbounded. */
  load({ lower, upper }: Box): void {
    this.lower.fill(-Infinity).set(lower);
    this.upper.fill(Infinity).set(upper);
  }

  save(): Box {
    return { lower: this.lower.slice(), upper: this.upper.slice() };
  }

  /** Whether a value's interval shapes a relaxation. */
  isRelaxed(value: number, { activation }: Stage): boolean {
    if (this.isFixed[value]) return false;
    if (activation === RELU) return this.lower[value] < 0 && this.upper[value] > 0;
    return activation !== IDENTITY || this.isFactor[value] === 1;
  }

  /** Narrows every interval, and returns what a checker must be told. Undefined if time ran out, or a value has no bounds. */
  sweep(budget: Budget): Claim[] | undefined {
    const { lower, upper } = this;
    const claims: Claim[] = [];
    for (let i = 0; i < this.network.inputSize; i++) {
      this.isFixed[i] = 0;
      this.setLines(i, 0, lower[i], 0, upper[i]);
      if (!this.setActivation(i, lower[i], upper[i])) return undefined;
    }
    for (const stage of this.stages) {
      const { start, end, factors } = stage;
      const [lowerBefore, upperBefore] = [lower.slice(start, end), upper.slice(start, end)];
      const relaxed: number[] = [];
      for (let i = start; i < end; i++) {
        if (factors) this.measureProduct(i, factors[2 * (i - start)], factors[2 * (i - start) + 1]);
        else this.measureRow(i);
        this.setLines(i, 1, 0, 1, 0);
        if (this.isRelaxed(i, stage)) relaxed.push(i);
      }
      if (isSpent(budget) || !this.tighten(relaxed, budget)) return undefined;
      for (const i of relaxed) {
        // A float32 halves a claim's bytes.
        const isWide = upper[i] - lower[i] > 2 ** -10 * Math.abs(upper[i]);
        lower[i] = Math.max(lowerBefore[i - start], isWide ? floorFloat32(lower[i]) : lower[i]);
        upper[i] = Math.min(upperBefore[i - start], isWide ? ceilFloat32(upper[i]) : upper[i]);
        claims.push({ neuron: i, sign: 1, bound: lower[i] }, { neuron: i, sign: -1, bound: -upper[i] });
      }
      for (let i = start; i < end; i++) if (!this.relax(i, stage.activation)) return undefined;
    }
    return claims;
  }

  /** After a sweep, lower bounds with the default slopes. The objectives are on the outputs, and at most `LANES`. */
  boundsOf(objectives: readonly Objective[]): number[] {
    const { lambda, touched, bound } = this.tables;
    objectives.forEach(({ terms }, lane) => {
      for (const [value, factor] of terms) {
        lambda[value * LANES + lane] += factor;
        touched[value] = 1;
      }
    });
    this.kernels.substitute(this.network.outputs.end);
    return objectives.map((objective, lane) => finiteOrLeast(bound[lane] + this.offsetOf(objective)));
  }

  /** An objective's offset, less the roundings of its own numbers. */
  offsetOf({ terms, offset }: Objective): number {
    const { lower, upper } = this;
    let size = Math.abs(offset);
    for (const [value, factor] of terms) size += Math.abs(factor) * Math.max(-lower[value], upper[value]);
    return offset - this.rounding * size - BOUND_UNDERFLOW;
  }

  private measureRow(i: number): void {
    const { network, middle, radius, isFixed } = this;
    const { rowStart, columns, weights, bias, slack } = this.tables;
    const hasErrors = network.weightError.length > 0;
    let [constant, centre, spread, fixedSpread] = [network.bias[i], 0, 0, 0];
    let [magnitude, error, kept] = [Math.abs(constant), network.biasError[i], rowStart[i]];
    for (let k = network.rowStart[i], end = network.rowStart[i + 1]; k < end; k++) {
      const column = network.columns[k];
      const weight = network.weights[k];
      const size = Math.abs(middle[column]) + radius[column];
      magnitude += Math.abs(weight) * size;
      if (hasErrors) error += network.weightError[k] * size;
      if (weight === 0) continue;
      if (isFixed[column]) {
        constant += weight * middle[column];
        fixedSpread += Math.abs(weight) * radius[column];
      } else {
        centre += weight * middle[column];
        spread += Math.abs(weight) * radius[column];
        columns[kept] = column;
        weights[kept++] = weight;
      }
    }
    rowStart[i + 1] = kept;
    bias[i] = constant;
    slack[i] = this.rounding * magnitude + (1 + 2 ** -14) * error + fixedSpread + ROW_UNDERFLOW;
    isFixed[i] = Number(kept === rowStart[i]);
    this.narrow(i, constant + centre - spread - slack[i], constant + centre + spread + slack[i]);
  }

  /** `a · b = middle[b] · a + middle[a] · b − middle[a] · middle[b] ± radius[a] · radius[b]`. */
  private measureProduct(i: number, a: number, b: number): void {
    const { middle, radius, lower, upper } = this;
    const { rowStart, columns, weights, bias, slack } = this.tables;
    const size = (Math.abs(middle[a]) + radius[a]) * (Math.abs(middle[b]) + radius[b]);
    const error = 8 * this.rounding * size + ROW_UNDERFLOW;
    const at = rowStart[i];
    [columns[at], columns[at + 1], weights[at], weights[at + 1]] = [a, b, middle[b], middle[a]];
    rowStart[i + 1] = at + 2;
    bias[i] = -middle[a] * middle[b];
    slack[i] = radius[a] * radius[b] + error;
    this.isFixed[i] = this.isFixed[a] & this.isFixed[b];
    const corners = [lower[a] * lower[b], lower[a] * upper[b], upper[a] * lower[b], upper[a] * upper[b]];
    this.narrow(i, Math.min(...corners) - error, Math.max(...corners) + error);
  }

  private narrow(i: number, low: number, high: number): void {
    this.lower[i] = Math.max(this.lower[i], low);
    this.upper[i] = Math.min(this.upper[i], high);
  }

  /** Back-substitution for some values of one stage. False if time ran out. */
  private tighten(values: readonly number[], budget: Budget): boolean {
    const { rowStart, columns, lambda, touched, bound } = this.tables;
    const lastColumn = (i: number) => columns[rowStart[i + 1] - 1];
    const gains = (i: number) =>
      lastColumn(i) >= this.network.inputSize &&
      !(rowStart[i + 1] === rowStart[i] + 1 && this.isTight[lastColumn(i)]);
    // Neighbours in this order read the same patch, so a pass touches little else.
    const sorted = values.filter(gains).sort((a, b) => lastColumn(a) - lastColumn(b));
    for (let first = 0; first < sorted.length; first += LANES / 2) {
      if (isSpent(budget)) return false;
      const block = sorted.slice(first, first + LANES / 2);
      block.forEach((i, n) => {
        [lambda[i * LANES + 2 * n], lambda[i * LANES + 2 * n + 1], touched[i]] = [1, -1, 1];
      });
      this.kernels.substitute(Math.max(...block) + 1);
      block.forEach((i, n) => {
        const [low, high] = [finiteOrLeast(bound[2 * n]), -finiteOrLeast(bound[2 * n + 1])];
        this.narrow(i, low - BOUND_UNDERFLOW, high + BOUND_UNDERFLOW);
      });
    }
    return true;
  }

  /** From a value's interval, its activation's interval and lines. False if it has none. */
  private relax(i: number, curve: Curve): boolean {
    const [low, high] = [this.lower[i], this.upper[i]];
    if (!(-LARGEST_VALUE < low && low <= high && high < LARGEST_VALUE)) return false;
    if (curve === IDENTITY || (curve === RELU && low >= 0)) {
      if (this.isFixed[i] && this.isFactor[i]) this.setLines(i, 0, low, 0, high);
      return this.setActivation(i, low, high);
    }
    const least = (lambda: number, mu: number) => leastGap(curve, lambda, mu, low, high, this.rounding);
    const isBounded =
      curve === RELU
        ? this.setActivation(i, 0, Math.max(high, 0))
        : this.setActivation(i, least(1, 0), -least(-1, 0));
    if (!isBounded || this.isFixed[i]) return isBounded;
    const [below, above] = defaultSlopes(curve, low, high);
    this.setLines(i, below, least(1, below), above, -least(-1, -above));
    return true;
  }

  private setActivation(i: number, low: number, high: number): boolean {
    const middle = low === high ? low : low / 2 + high / 2;
    this.middle[i] = middle;
    this.radius[i] = Math.max(high - middle, middle - low) * (1 + 4 * UNIT_ROUNDOFF);
    if (low === high) this.isFixed[i] = 1;
    const largest = Math.min(LARGEST_VALUE, this.network.rounding?.activationLimit ?? LARGEST_VALUE);
    return -largest < low && high < largest;
  }

  private setLines(i: number, slope: number, offset: number, upperSlope: number, upperOffset: number): void {
    const { lines } = this.tables;
    lines[4 * i] = slope;
    lines[4 * i + 1] = offset;
    lines[4 * i + 2] = upperSlope;
    lines[4 * i + 3] = upperOffset;
  }
}

export function finiteOrLeast(bound: number): number {
  return Number.isFinite(bound) ? bound : -Infinity;
}
