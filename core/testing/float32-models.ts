import type { AffineRows } from "../network/affine-rows.js";
import { reciprocal, squareRoot } from "../network/inexact.js";
import type { NetworkBuilder } from "../network/network-builder.js";
import type { Random } from "../random.js";

/** One of the many ways to compute in float32. */
export class Float32Machine {
  private readonly fuses: boolean;
  private readonly flushes: boolean;
  readonly folds: boolean;

  constructor(private readonly random: Random) {
    [this.fuses, this.flushes, this.folds] = [random() < 0.5, random() < 0.5, random() < 0.5];
  }

  round(value: number): number {
    const rounded = Math.fround(value);
    return this.flushes && Math.abs(rounded) < 2 ** -126 ? 0 : rounded;
  }

  /** `Σ a · b`, in a shuffled order, in one accumulator or in several that are then added. */
  dot(terms: readonly (readonly [number, number])[]): number {
    const shuffled = terms.map((term) => ({ term, key: this.random() })).sort((a, b) => a.key - b.key);
    const accumulators = new Array<number>(this.random() < 0.5 ? 1 : 4).fill(0);
    shuffled.forEach(({ term: [a, b] }, k) => {
      const product = this.round(a) * this.round(b);
      const at = k % accumulators.length;
      accumulators[at] = this.round(accumulators[at] + (this.fuses ? product : this.round(product)));
    });
    return accumulators.reduce((sum, part) => this.round(sum + part));
  }
}

/** Some operators, as the importer lowers them and as a runtime computes them. The width stays the same. */
export interface Step {
  lower(builder: NetworkBuilder, rows: AffineRows): AffineRows;
  run(machine: Float32Machine, values: readonly number[]): number[];
}

const each = (builder: NetworkBuilder, rows: AffineRows, fill: Parameters<NetworkBuilder["combine"]>[1]) =>
  builder.combine(rows.bias.length, fill);

const shifted = (builder: NetworkBuilder, rows: AffineRows, factor: number, constant: number) =>
  each(builder, rows, (sum, i) => {
    sum.add(rows, i, factor);
    sum.addConstant(constant);
  });

export function normalisation(mean: number, deviation: number): Step {
  const { value, error } = reciprocal({ value: deviation, error: 0 });
  return {
    lower(builder, rows) {
      const centred = shifted(builder, rows, 1, -mean);
      return each(builder, rows, (sum, i) => sum.add(centred, i, value, error));
    },
    run: (machine, values) =>
      values.map((x) => machine.round(machine.round(x - machine.round(mean)) / machine.round(deviation))),
  };
}

/** A matrix product whose rows are `[...weights, bias]`. With `isResidual`, its input joins the accumulator. */
export function dense(matrix: readonly (readonly number[])[], isResidual = false): Step {
  return {
    lower(builder, rows) {
      const product = each(builder, rows, (sum, i) => {
        for (let j = 0; j < matrix.length; j++) sum.add(rows, j, matrix[i][j]);
      });
      return each(builder, rows, (sum, i) => {
        sum.add(product, i);
        sum.addConstant(matrix[i][matrix.length]);
        if (isResidual) sum.add(rows, i);
      });
    },
    run: (machine, values) =>
      matrix.map((row, i) =>
        machine.dot([...row.map((weight, j) => [weight, values[j] ?? 1] as const), [+isResidual, values[i]]]),
      ),
  };
}

/** A matrix product and a batch normalisation, which a runtime may fold into it. */
export function normalisedDense(
  matrix: readonly (readonly number[])[],
  [scale, offset, mean, variance]: readonly number[],
): Step {
  return {
    lower(builder, rows) {
      const product = dense(matrix).lower(builder, rows);
      const inverse = reciprocal(squareRoot({ value: variance, error: 0 }));
      const centred = shifted(builder, product, 1, -mean);
      const whitened = each(builder, rows, (sum, i) => sum.add(centred, i, inverse.value, inverse.error));
      return shifted(builder, whitened, scale, offset);
    },
    run(machine, values) {
      const factor = machine.round(scale / machine.round(Math.sqrt(variance)));
      const applied = (z: number) => machine.round(machine.round(machine.round(z - mean) * factor) + offset);
      if (!machine.folds) return dense(matrix).run(machine, values).map(applied);
      const folded = matrix.map((row) =>
        row.map((weight, j) => (j < matrix.length ? machine.round(weight * factor) : applied(weight))),
      );
      return dense(folded).run(machine, values);
    },
  };
}

export const RELU: Step = {
  lower: (builder, rows) => builder.relu(rows, "dense"),
  run: (_, values) => values.map((x) => Math.max(x, 0)),
};

export function leakyRelu(slope: number): Step {
  return {
    lower(builder, rows) {
      const above = builder.relu(rows, "dense");
      return each(builder, rows, (sum, i) => {
        sum.add(rows, i, slope);
        sum.add(above, i, 1 - slope);
      });
    },
    run: (machine, values) => values.map((x) => (x > 0 ? x : machine.round(slope * x))),
  };
}

export function clip(most: number): Step {
  return {
    lower: (builder, rows) =>
      shifted(builder, builder.relu(shifted(builder, rows, -1, most), "dense"), -1, most),
    run: (_, values) => values.map((x) => Math.min(x, most)),
  };
}

const windowAt = (i: number, width: number): number[] => [0, 1, 2].map((tap) => (i + tap) % width);

export const MAX_POOL: Step = {
  lower: (builder, rows) =>
    builder.maxima(
      rows,
      Array.from(rows.bias, (_, i) => windowAt(i, rows.bias.length)),
    ),
  run: (_, values) => values.map((_, i) => Math.max(...windowAt(i, values.length).map((j) => values[j]))),
};

/** Adds a constant and takes it off again, which folding makes nothing of. */
export function detour(constant: number): Step {
  return {
    lower: (builder, rows) => shifted(builder, shifted(builder, rows, 1, constant), 1, -constant),
    run: (machine, values) => values.map((x) => machine.round(machine.round(x + constant) - constant)),
  };
}

/** Scales down and up again, through the subnormal numbers if `factor` is small enough. */
export function dip(factor: number): Step {
  return {
    lower: (builder, rows) => shifted(builder, shifted(builder, rows, factor, 0), 1 / factor, 0),
    run: (machine, values) => values.map((x) => machine.round(machine.round(x * factor) / factor)),
  };
}
