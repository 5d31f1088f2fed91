// Rounding. A form's numbers are sums of fewer than N products, for a network of N values, and the share `rounding` is
// 64 (N + 16) roundings. Each form's error takes that share of its terms, which pays for its own activation and for its
// place in the rows that read it. The quadratic's entries are such sums too, and each of at most 16 eliminations rounds
// them three times more. The gain is charged the same share of all those terms.

import { BOUND_LANES, type BoundTables, ROW_UNDERFLOW } from "../kernels/bound-kernels.js";
import { freeInputs } from "../network/box.js";
import { isRelu, type Layer, type Network, pairOf } from "../network/network.js";
import { REMAINDER_INPUTS } from "../network/proof.js";

/** The rest of a gain is given away, since a checker's forms differ by roundings. */
const TAKEN = 1 - 2 ** -12;

/**
 * What a bound gains if the remainders of its tangent planes are bounded together: see `REMAINDER_INPUTS` in
 * network/proof.ts. Over a few inputs they largely cancel, and those of a convex quadratic cost nothing.
 */
export class Remainders {
  private readonly bilinear: readonly Layer[];
  /** The free inputs, if the rule applies to the present intervals. Null if it does not. */
  private inputs: number[] | null | undefined;
  private hasForms = false;
  /** Per value: its constant, a coefficient for each free input, and its error. */
  private forms = new Float64Array(0);
  /** The λ of each bilinear layer in the last pass. */
  private readonly lambdas = new Map<Layer, Float64Array>();
  private readonly quadratic = new Float64Array((REMAINDER_INPUTS + 1) ** 2);

  constructor(
    private readonly network: Network,
    private readonly tables: BoundTables,
    private readonly rounding: number,
  ) {
    this.bilinear = network.layers.filter((layer) => layer.factors && pairOf(layer).isBilinear);
  }

  /** Call it whenever an interval changes. */
  forget(): void {
    this.inputs = undefined;
    this.hasForms = false;
  }

  /** After a whole bound pass over a box of the network's own inputs. */
  get applies(): boolean {
    if (this.bilinear.length === 0) return false;
    if (this.inputs === undefined) {
      const free = freeInputs(this.tables, this.network.inputSize);
      this.inputs = free.length <= REMAINDER_INPUTS ? free : null;
    }
    return this.inputs !== null;
  }

  /** In a backward pass that lists nothing, before the kernel takes a layer. */
  note(layer: Layer): void {
    if (!this.bilinear.includes(layer)) return;
    const { coefficients } = this.tables;
    const [first, count] = [layer.start * BOUND_LANES, (layer.end - layer.start) * BOUND_LANES];
    const own = this.lambdas.get(layer) ?? new Float64Array(count);
    this.lambdas.set(layer, own);
    for (let k = 0; k < count; k++) own[k] = coefficients[first + k];
  }

  /** After that pass: what may be added to a lane's total. */
  gainOf(lane: number): number {
    const { lower, upper, liveStart, liveWeights } = this.tables;
    const inputs = this.inputs as number[];
    if (!this.hasForms) this.writeForms(inputs);
    const { forms, quadratic } = this;
    const count = inputs.length + 1;
    quadratic.fill(0, 0, count * count);
    let [gain, size] = [0, 0];
    for (const layer of this.bilinear) {
      const [lambdas, factors] = [this.lambdas.get(layer) as Float64Array, layer.factors as Int32Array];
      for (let k = 0; k < layer.end - layer.start; k++) {
        const lambda = lambdas[k * BOUND_LANES + lane];
        if (lambda === 0) continue;
        const a = factors[2 * k];
        const b = factors[2 * k + 1];
        // The live row is the tangent plane, whose slope on each factor is the other's middle.
        const middleB = liveWeights[liveStart[layer.start + k]];
        const middleA = liveWeights[liveStart[layer.start + k] + 1];
        const atA = a * (count + 1);
        const atB = b * (count + 1);
        const constantB = forms[atB] - middleB;
        let spreadA = 0;
        let spreadB = 0;
        for (let p = 0; p < count; p++) {
          const onA = p === 0 ? forms[atA] - middleA : forms[atA + p];
          spreadA += Math.abs(onA);
          spreadB += Math.abs(p === 0 ? constantB : forms[atB + p]);
          if (onA === 0) continue;
          quadratic[p * count] += lambda * onA * constantB;
          for (let q = 1; q < count; q++) quadratic[p * count + q] += lambda * onA * forms[atB + q];
        }
        // The pass has charged at least this for the remainder alone.
        const charged =
          Math.max(0, Math.min(middleA - lower[a], upper[a] - middleA)) *
          Math.max(0, Math.min(middleB - lower[b], upper[b] - middleB));
        const ofErrors =
          forms[atA + count] * Math.max(middleB - lower[b], upper[b] - middleB) +
          spreadA * forms[atB + count];
        gain += Math.abs(lambda) * (charged - ofErrors) - ROW_UNDERFLOW * spreadB;
        size += Math.abs(lambda) * (charged + ofErrors + spreadA * spreadB);
      }
    }
    const { rounding } = this;
    gain += leastOfQuadratic(quadratic, count, rounding) - rounding * size - ROW_UNDERFLOW;
    return gain > 0 && gain < Infinity ? TAKEN * gain : 0;
  }

  private writeForms(inputs: readonly number[]): void {
    const { inputSize, layers } = this.network;
    const { lower, upper, liveStart, liveColumns, liveWeights, liveBias, slack, lines } = this.tables;
    const end = this.bilinear[this.bilinear.length - 1].start;
    const last = inputs.length + 1;
    const width = last + 1;
    if (this.forms.length < end * width) this.forms = new Float64Array(end * width);
    const forms = this.forms.fill(0, 0, end * width);
    const enclose = (i: number, place: number): void => {
      forms[i * width] = lower[i] / 2 + upper[i] / 2;
      forms[i * width + place] = Math.max(upper[i] - forms[i * width], forms[i * width] - lower[i]);
    };
    for (let i = 0; i < inputSize; i++) {
      enclose(i, inputs.indexOf(i) + 1 || last);
      this.activate(i, width, 1, 0, 1, 0);
    }
    for (const layer of layers) {
      const hasRelus = isRelu(layer);
      for (let i = layer.start; i < layer.end && i < end; i++) {
        if (hasRelus && upper[i] <= 0) continue;
        const at = i * width;
        if (layer.operator) enclose(i, last);
        else {
          forms[at] = liveBias[i];
          forms[at + last] = slack[i];
        }
        for (let k = liveStart[i]; k < liveStart[i + 1]; k++) {
          const weight = liveWeights[k];
          const from = liveColumns[k] * width;
          for (let p = 0; p < last; p++) forms[at + p] += weight * forms[from + p];
          forms[at + last] += Math.abs(weight) * forms[from + last];
        }
        if (layer.nonlinearity)
          this.activate(i, width, lines[4 * i], lines[4 * i + 1], lines[4 * i + 2], lines[4 * i + 3]);
        else if (hasRelus && lower[i] < 0) {
          const slope = upper[i] / (upper[i] - lower[i]);
          this.activate(i, width, slope, 0, slope, -slope * lower[i]);
        } else this.activate(i, width, 1, 0, 1, 0);
      }
    }
    this.hasForms = true;
  }

  /** Turns the form of a pre-activation into that of its activation, which lies between two lines. */
  private activate(i: number, width: number, below: number, low: number, above: number, high: number): void {
    const { forms } = this;
    const { lower, upper } = this.tables;
    const slope = (below + above) / 2;
    const tilt = Math.min((below - slope) * lower[i], (below - slope) * upper[i]);
    const least = low + tilt;
    const most = high - tilt;
    let size = Math.max(-lower[i], upper[i]);
    for (let at = i * width; at < (i + 1) * width; at++) {
      size += Math.abs(forms[at]);
      forms[at] *= slope;
    }
    const terms = (Math.abs(below) + Math.abs(above)) * size + Math.abs(low) + Math.abs(high);
    const error = (i + 1) * width - 1;
    forms[i * width] += (least + most) / 2;
    forms[error] =
      Math.abs(forms[error]) + Math.abs(most - least) / 2 + this.rounding * terms + ROW_UNDERFLOW;
  }
}

/** A lower bound on `ξᵀ · Q · ξ` where ξ₀ = 1 and the others lie in [−1, 1], by completing squares. It overwrites Q. */
function leastOfQuadratic(matrix: Float64Array, count: number, rounding: number): number {
  for (let p = 1; p < count; p++)
    for (let q = 0; q < p; q++) matrix[p * count + q] = (matrix[p * count + q] + matrix[q * count + p]) / 2;
  let least = 0;
  for (let p = count - 1; p > 0; p--) {
    const row = p * count;
    let beside = 0;
    for (let q = 0; q < p; q++) beside += Math.abs(matrix[row + q]);
    const pivot = Math.max(matrix[row + p], beside / 2);
    least += matrix[row + p] - pivot - rounding * (Math.abs(matrix[row + p]) + 2 * beside);
    for (let q = 0; q < p && beside > 0; q++) {
      const factor = matrix[row + q] / pivot;
      for (let r = 0; r <= q; r++) matrix[q * count + r] -= factor * matrix[row + r];
    }
  }
  return least + matrix[0] - rounding * Math.abs(matrix[0]);
}
