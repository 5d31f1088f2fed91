import type { Box } from "../../core/network/box.js";
import { isPlain, type Network, type Span } from "../../core/network/network.js";
import type { Condition } from "../../core/network/property.js";
import { constantForm, type Form, roundingError, type Term, valueAt } from "./form.js";
import { Program } from "./program.js";

/** An unstable neuron with bounds [l, u], as `z = u · above + l · below` with both parts in [0, 1]. */
export interface Relu {
  readonly neuron: number;
  readonly above: Form;
  readonly below: Form;
  /** The row that holds that equation. */
  readonly row: number;
}

/** Adds the rows that keep a neuron from being above and below zero at once. */
export type ReluRule = (program: Program, relu: Relu) => void;

/** The triangle relaxation. */
export const triangle: ReluRule = (program, { above, below }) => {
  program.requireNonNegative(
    [
      [-1, above],
      [-1, below],
    ],
    1,
  );
};

/** Equation 2d. With h = u · above, its four rows are `above ≥ 0`, `below ≥ 0` and these two. */
export const exact: ReluRule = (program, { above, below }) => {
  const active = program.column("binary");
  program.requireNonNegative([
    [1, active],
    [-1, above],
  ]);
  program.requireNonNegative(
    [
      [-1, active],
      [-1, below],
    ],
    1,
  );
};

/**
 * A network as a program (Equations 2c and 2d). Stable neurons are folded away, which leaves columns for
 * the inputs and the unstable neurons only. A value is encoded when something first reads it, so its
 * bounds must be final by then.
 */
export class Encoding {
  readonly relus: Relu[] = [];
  private readonly preActivations: (Form | undefined)[];
  /** None for a value that is always zero, or that nothing has read yet. */
  private readonly activations: (Form | undefined)[];
  /** The rows of each unstable neuron, by the column of its activation. */
  private readonly rowsByColumn = new Map<number, Span>();

  constructor(
    readonly network: Network,
    readonly bounds: Box,
    private readonly rule: ReluRule,
    readonly program = new Program(),
  ) {
    if (!isPlain(network)) throw new Error("only rows of ReLUs can be encoded");
    this.preActivations = new Array(network.outputs.end).fill(undefined);
    this.activations = new Array(network.outputs.end).fill(undefined);
  }

  /** Of a neuron or an output. */
  preActivation(value: number): Form {
    this.preActivations[value] ??= this.fold(value);
    return this.preActivations[value];
  }

  condition({ terms: factors, offset }: Condition): Form {
    const terms = factors.flatMap(([output, weight]): Term[] =>
      weight === 0 ? [] : [[weight, this.preActivation(this.network.outputs.start + output)]],
    );
    // The sum's own rounding error is more than the 2⁻⁵⁰ that a condition's numbers are allowed.
    return this.program.sum(terms, offset);
  }

  /** The form of an input, if anything has read it. */
  inputForm(input: number): Form | undefined {
    return this.activations[input];
  }

  /** The network's input at a point of the program. */
  inputAt(point: Float64Array): Float64Array {
    const { lower, upper } = this.bounds;
    return Float64Array.from({ length: this.network.inputSize }, (_, i) => {
      const form = this.inputForm(i);
      const value = form ? valueAt(form, point) : (lower[i] + upper[i]) / 2;
      return Math.min(upper[i], Math.max(lower[i], value));
    });
  }

  /** The rows of the unstable neurons that a form depends on. No other row bears on its range. */
  coneOf(form: Form): number[] {
    const cone: number[] = [];
    const reached = new Set<Span>();
    const visit = (columns: Int32Array): void => {
      for (const column of columns) {
        const span = this.rowsByColumn.get(column);
        if (span) reached.add(span);
      }
    };
    visit(form.columns);
    for (const { start, end } of reached) {
      for (let row = start; row < end; row++) cone.push(row);
      visit(this.program.rows[start].columns);
    }
    return cone;
  }

  private fold(value: number): Form {
    const { inputSize, rowStart, columns, weights, bias, weightError, biasError } = this.network;
    const { lower, upper } = this.bounds;
    const [start, end] = [rowStart[value], rowStart[value + 1]];
    let error = 0;
    // What the row reads is encoded first, because that takes sums of its own.
    for (let k = start; k < end; k++) {
      const read = columns[k];
      const size = read < inputSize ? Math.max(-lower[read], upper[read]) : upper[read];
      if (size <= 0) continue;
      if (k < weightError.length) error += weightError[k] * size;
      if (weights[k] !== 0) this.activations[read] ??= read < inputSize ? this.input(read) : this.relu(read);
    }
    const sum = this.program.startSum();
    for (let k = start; k < end; k++) {
      const activation = this.activations[columns[k]];
      if (activation) sum.add(weights[k], activation);
    }
    return sum.take(bias[value], biasError[value] + error + roundingError(end - start, error));
  }

  private input(input: number): Form {
    const [lower, upper] = [this.bounds.lower[input], this.bounds.upper[input]];
    if (lower === upper) return constantForm(lower);
    const radius = (upper - lower) / 2 + roundingError(0, Math.max(-lower, upper));
    return this.program.column("signed", radius, (lower + upper) / 2);
  }

  /** The activation of a neuron that can be active. */
  private relu(neuron: number): Form {
    const { program } = this;
    const [lower, upper] = [this.bounds.lower[neuron], this.bounds.upper[neuron]];
    const z = this.preActivation(neuron);
    if (lower >= 0) return z;
    const [above, below] = [program.column("unit"), program.column("unit")];
    const row = program.require(
      program.sum([
        [1, z],
        [-upper, above],
        [-lower, below],
      ]),
      0,
      0,
    );
    const relu = { neuron, above, below, row };
    this.relus.push(relu);
    this.rule(program, relu);
    this.rowsByColumn.set(above.columns[0], { start: row, end: program.rows.length });
    return program.sum([[upper, above]]);
  }
}
