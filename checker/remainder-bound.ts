import { type Box, freeInputs } from "../core/network/box.js";
import { type Layer, nonlinearityOf, pairOf } from "../core/network/network.js";
import { REMAINDER_INPUTS } from "../core/network/proof.js";
import { type Intervals, isRelu, middleOf, radiusOf, UNIT } from "./intervals.js";
import { leastOfPair } from "./least.js";

/** A bilinear value as a dual took it: `λ · a · b ≥ λ · (middleB · a + middleA · b) + gap`. */
export interface Tangent {
  readonly lambda: number;
  readonly a: number;
  readonly b: number;
  readonly middleA: number;
  readonly middleB: number;
  readonly gap: number;
}

/** `terms · ξ ± error`, where ξ is 1 and then a number in [−1, 1] for each free input. */
interface Form {
  readonly terms: readonly number[];
  readonly error: number;
}

/** More than the products of a form, or of one term of the quadratic, can lose by underflow. */
const UNDERFLOW = 2 ** -900;

const sizeOf = (numbers: readonly number[]): number => numbers.reduce((sum, one) => sum + Math.abs(one), 0);

/** The rule at `REMAINDER_INPUTS` in core/network/proof.ts, on a case whose layers have all been measured. */
export class RemainderBound {
  /** By value. An inactive ReLU has none. */
  private forms: (Form | undefined)[] | undefined;
  /**
   * A number here is a sum of fewer products than a row has room for, and then goes through an activation, or through
   * three roundings for each completed square. It is charged that twice: for itself, and for the sum that it joins.
   */
  private readonly share: number;

  private constructor(
    private readonly intervals: Intervals,
    private readonly box: Box,
    private readonly inputs: readonly number[],
  ) {
    this.share = 2 * (intervals.rounding + 4 * REMAINDER_INPUTS * UNIT);
  }

  /** `box` holds the inputs of the case. Undefined if the rule does not apply. */
  static on(intervals: Intervals, box: Box): RemainderBound | undefined {
    const { layers, inputSize } = intervals.network;
    if (!layers.some(({ factors }) => factors)) return undefined;
    const inputs = freeInputs(box, inputSize);
    return inputs.length > REMAINDER_INPUTS ? undefined : new RemainderBound(intervals, box, inputs);
  }

  /** What a bound gains if these gaps give way to one for all of them. It may be negative, or NaN. */
  gainOver(tangents: readonly Tangent[]): number {
    const { lower, upper } = this.intervals;
    this.forms ??= this.allForms();
    const matrix = [0, ...this.inputs].map(() => new Array<number>(this.inputs.length + 1).fill(0));
    let [gain, size] = [0, 0];
    for (const { lambda, a, b, middleA, middleB, gap } of tangents) {
      const [formA, formB] = [this.forms[a] as Form, this.forms[b] as Form];
      const onA = formA.terms.with(0, formA.terms[0] - middleA);
      const onB = formB.terms.with(0, formB.terms[0] - middleB);
      for (let p = 0; p < onA.length; p++)
        for (let q = 0; q < onB.length; q++) matrix[p][q] += lambda * onA[p] * onB[q];
      const ofErrors = formA.error * radiusOf(lower[b], upper[b], middleB) + sizeOf(onA) * formB.error;
      gain -= gap + lambda * middleA * middleB + Math.abs(lambda) * ofErrors;
      gain -= UNDERFLOW * (1 + Math.abs(lambda) + Math.abs(middleB) + sizeOf(onB));
      // The gap had paid for rounding the plane's slopes, and for the sums that they joined.
      const ofPlane =
        Math.abs(middleB) * (Math.abs(middleA) + Math.max(-lower[a], upper[a])) +
        Math.abs(middleA) * Math.max(-lower[b], upper[b]);
      size += Math.abs(gap) + Math.abs(lambda) * (ofPlane + ofErrors + sizeOf(onA) * sizeOf(onB));
    }
    return gain + this.leastOf(matrix) - this.share * size;
  }

  /** Each square that is completed is at least zero, and leaves a quadratic in one generator less. */
  private leastOf(matrix: readonly (readonly number[])[]): number {
    let rows = matrix.map((row, p) => row.map((entry, q) => (entry + matrix[q][p]) / 2));
    let least = 0;
    while (rows.length > 1) {
      const row = rows.pop() as number[];
      const diagonal = row.pop() as number;
      const pivot = Math.max(diagonal, sizeOf(row) / 2);
      least += diagonal - pivot - this.share * (Math.abs(diagonal) + 2 * sizeOf(row));
      rows = rows.map((own, q) => row.map((entry, r) => own[r] - (entry && row[q] * (entry / pivot))));
    }
    return least + rows[0][0] - this.share * Math.abs(rows[0][0]);
  }

  private allForms(): (Form | undefined)[] {
    const { intervals, box } = this;
    const { layers, inputSize } = intervals.network;
    const forms: (Form | undefined)[] = [];
    for (let i = 0; i < inputSize; i++) forms.push(this.formOfInterval(box, i));
    const lastBilinear = layers.findLastIndex(({ factors }) => factors);
    for (const layer of layers.slice(0, lastBilinear)) {
      for (let i = layer.start; i < layer.end; i++) {
        if (isRelu(layer) && intervals.upper[i] <= 0) forms.push(undefined);
        else if (layer.operator) forms.push(this.formOfInterval(intervals, i));
        else forms.push(this.activated(layer, i, this.formOfRow(layer, i, forms)));
      }
    }
    return forms;
  }

  private formOfInterval({ lower, upper }: Box, value: number): Form {
    const middle = middleOf(lower[value], upper[value]);
    const radius = radiusOf(lower[value], upper[value], middle);
    const terms = [middle, ...this.inputs.map((input) => (input === value ? radius : 0))];
    const error = this.inputs.includes(value) ? 0 : radius;
    return { terms, error: error + this.share * (Math.abs(middle) + radius) + UNDERFLOW };
  }

  private formOfRow(layer: Layer, row: number, forms: readonly (Form | undefined)[]): Form {
    const { network, kernels, relaxations, lower, upper } = this.intervals;
    const { rowStart, columns, weights, bias } = network;
    const terms = [bias[row], ...this.inputs.map(() => 0)];
    let error = kernels.tables.slack[row] + this.share * Math.abs(bias[row]);
    const add = (weight: number, form: Form | undefined): void => {
      if (form === undefined) return;
      for (let p = 0; p < terms.length; p++) terms[p] += weight * form.terms[p];
      error += Math.abs(weight) * form.error;
    };
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) add(weights[k], forms[columns[k]]);
    if (layer.factors) {
      const [pair, k] = [pairOf(layer), 2 * (row - layer.start)];
      const [a, b] = [layer.factors[k], layer.factors[k + 1]];
      const [onA, onB] = pair.slopes([...relaxations.statedOf(a), ...relaxations.statedOf(b)]);
      const ends = [lower[a], upper[a], lower[b], upper[b]] as const;
      const least = leastOfPair(pair, 1, onA, onB, ends, this.share);
      const most = -leastOfPair(pair, -1, -onA, -onB, ends, this.share);
      terms[0] += middleOf(least, most);
      error += radiusOf(least, most, middleOf(least, most));
      add(onA, forms[a]);
      add(onB, forms[b]);
    }
    return { terms, error };
  }

  private activated(layer: Layer, value: number, { terms, error }: Form): Form {
    const { lower, upper, relaxations } = this.intervals;
    const [low, high] = [lower[value], upper[value]];
    let [slope, least, most] = [1, 0, 0];
    if (layer.nonlinearity) {
      const { below, above } = relaxations.of(value, nonlinearityOf(layer));
      slope = (below.slope + above.slope) / 2;
      const rounding = this.share * (Math.abs(below.slope) + Math.abs(above.slope)) * Math.max(-low, high);
      least = below.offset + Math.min((below.slope - slope) * low, (below.slope - slope) * high) - rounding;
      most = above.offset + Math.max((above.slope - slope) * low, (above.slope - slope) * high) + rounding;
    } else if (isRelu(layer) && low < 0) {
      slope = high / (high - low);
      most = Math.max(-slope * low, high - slope * high) + this.share * high;
    }
    const size = Math.abs(slope) * (sizeOf(terms) + error) + Math.abs(least) + Math.abs(most);
    const middle = middleOf(least, most);
    return {
      terms: terms.map((term, p) => slope * term + (p === 0 ? middle : 0)),
      error: Math.abs(slope) * error + radiusOf(least, most, middle) + this.share * size + UNDERFLOW,
    };
  }
}
