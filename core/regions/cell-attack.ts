import { type Budget, isSpent } from "../budget.js";
import type { Engine } from "../engine.js";
import type { Point } from "../network/box.js";
import type { Cell, Suspect } from "../network/cell.js";
import { clauseMargin, marginOf, type Property } from "../network/property.js";
import { marginScaleAt } from "../network/scale.js";

export interface Effort {
  readonly samples: number;
  /** The most threatened clauses that are descended on, and the steps for each. */
  readonly aims: number;
  readonly steps: number;
}

/** What the earlier gradients keep of their weight at each step. */
const MOMENTUM = 0.75;
/** Samples that are evaluated between two looks at the budget. */
const SAMPLES_AT_ONCE = 16;

/** Looks for counterexamples in cells. It proves nothing. */
export class CellAttack {
  private readonly waiting: Suspect[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly property: Property,
    private readonly minViolation: number,
    private readonly budget: Budget,
  ) {}

  /** One point takes as long to evaluate as many, so suspects wait until there are enough. */
  consider(suspects: readonly Suspect[]): Suspect | undefined {
    return this.waiting.push(...suspects) >= SAMPLES_AT_ONCE ? this.flush() : undefined;
  }

  flush(): Suspect | undefined {
    return this.among(this.waiting.splice(0));
  }

  /** The first suspect that is a counterexample. */
  private among(suspects: readonly Suspect[]): Suspect | undefined {
    for (let first = 0; first < suspects.length && !isSpent(this.budget); first += SAMPLES_AT_ONCE) {
      const block = suspects.slice(first, first + SAMPLES_AT_ONCE);
      const rough = this.engine.classify(block.map(({ point }) => point));
      const found = block.find(
        // The engine classifies in float32, which would move a float64 point.
        ({ point }, k) =>
          (point instanceof Float64Array || marginOf(this.property, rough[k].scores) <= 0) &&
          this.refutes(point),
      );
      if (found) return found;
    }
    return undefined;
  }

  /** Samples the cell, or steps to the point of it where a running mean of the gradients is lowest. */
  search(cell: Cell, centre: Point, { samples, aims, steps }: Effort): Suspect | undefined {
    if (!cell.lowest) return this.among(cell.samples?.(samples) ?? []);
    const { passes, network } = this.engine;
    const outputsAt = (point: Point) => passes.forward([point])[0].slice(network.outputs.start);
    const scores = outputsAt(centre);
    const clauses = this.property.toSorted((a, b) => clauseMargin(a, scores) - clauseMargin(b, scores));
    for (const [{ coefficients }] of clauses.slice(0, aims)) {
      const mean = new Float64Array(centre.length);
      outputsAt(centre);
      for (let step = 0; step < steps && !isSpent(this.budget); step++) {
        const [gradient] = passes.gradients([coefficients]);
        for (let i = 0; i < mean.length; i++) mean[i] = MOMENTUM * mean[i] + gradient[i];
        const suspect = cell.lowest(mean);
        if (!suspect) break;
        if (marginOf(this.property, outputsAt(suspect.point)) <= 0 && this.refutes(suspect.point))
          return suspect;
      }
    }
    return undefined;
  }

  private refutes(point: Point): boolean {
    const { network, forward } = this.engine;
    const margin = marginOf(this.property, forward(point).subarray(network.outputs.start));
    return (
      margin <= 0 && margin <= -this.minViolation * marginScaleAt(network, this.property, point, forward)
    );
  }
}
