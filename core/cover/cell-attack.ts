import { type Budget, isSpent } from "../budget.js";
import type { Engine } from "../engine.js";
import type { Point } from "../network/box.js";
import type { Cell, Suspect } from "../network/cell.js";
import { isPlain } from "../network/network.js";
import { type Clause, clauseMargin, marginOf, type Property } from "../network/property.js";
import { marginScaleAt } from "../network/scale.js";

export interface Effort {
  readonly samples: number;
  /** The most threatened clauses that are descended on, and the steps for each. */
  readonly aims: number;
  readonly steps: number;
  /** A descent ends at a point that still has this share of the centre's least margin. */
  readonly hopelessShare?: number;
}

/** What the earlier gradients keep of their weight at each step. */
const MOMENTUM = 0.75;
/** Samples that are evaluated between two looks at the budget. */
const SAMPLES_AT_ONCE = 16;

/** Looks for counterexamples in cells. It proves nothing. */
export class CellAttack {
  /** The point with the least margin so far. */
  worst: Suspect | undefined;
  private leastMargin = Infinity;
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
        (suspect, k) =>
          (this.marginAt(suspect, rough[k].scores) <= 0 || suspect.point instanceof Float64Array) &&
          this.refutes(suspect.point),
      );
      if (found) return found;
    }
    return undefined;
  }

  /** Samples the cell, or descends in its worst part. */
  search(
    cell: Cell,
    centre: Point,
    { samples, aims, steps, hopelessShare = Infinity }: Effort,
  ): Suspect | undefined {
    if (!cell.lowest) return this.among(cell.samples?.(samples) ?? []);
    const { passes, network } = this.engine;
    const scores = this.outputsAt(centre);
    const clauses = this.property.toSorted((a, b) => clauseMargin(a, scores) - clauseMargin(b, scores));
    const starts = clauses.slice(0, aims).map((clause) => ({
      clause,
      mean: Float64Array.from(passes.gradients([clause[0].coefficients])[0].subarray(0, centre.length)),
    }));
    // Only on rows of ReLUs do many points take as long as one.
    const parts = isPlain(network) ? partsOf(cell, SAMPLES_AT_ONCE) : [cell];
    const hopeless = hopelessShare * Math.abs(marginOf(this.property, scores));
    for (const { clause, mean } of starts) {
      const found = this.descend(this.worstAmong(parts, clause, mean), clause, mean, { steps, hopeless });
      if (found) return found;
    }
    return undefined;
  }

  /** Steps to the point of the cell where a running mean of the gradients is lowest. */
  private descend(
    cell: Cell,
    [{ coefficients }]: Clause,
    mean: Float64Array,
    { steps, hopeless }: { readonly steps: number; readonly hopeless: number },
  ): Suspect | undefined {
    let last: { point: Point; gradient: Float32Array } | undefined;
    for (let step = 0; step < steps && !isSpent(this.budget); step++) {
      const suspect = cell.lowest?.(mean);
      if (!suspect) break;
      const { point } = suspect;
      if (!last?.point.every((value, i) => value === point[i])) {
        const margin = this.marginAt(suspect, this.outputsAt(point));
        if (margin <= 0 && this.refutes(point)) return suspect;
        if (margin > hopeless || step === steps - 1) break;
        last = { point, gradient: this.engine.passes.gradients([coefficients])[0] };
      }
      for (let i = 0; i < mean.length; i++) mean[i] = MOMENTUM * mean[i] + last.gradient[i];
    }
    return undefined;
  }

  private marginAt(suspect: Suspect, outputs: ArrayLike<number>): number {
    const margin = marginOf(this.property, outputs);
    if (margin <= this.leastMargin || !this.worst) [this.worst, this.leastMargin] = [suspect, margin];
    return margin;
  }

  /** The next gradients are taken at this point. */
  private outputsAt(point: Point): Float32Array {
    return this.engine.passes.forward([point])[0].slice(this.engine.network.outputs.start);
  }

  /** A gradient misjudges a pixel that moves far, so each part's best guess is evaluated. */
  private worstAmong(parts: readonly Cell[], clause: Clause, gradient: Float64Array): Cell {
    if (parts.length === 1) return parts[0];
    const points = parts.flatMap((part) => part.lowest?.(gradient)?.point ?? []);
    const margins = this.engine.classify(points).map(({ scores }) => clauseMargin(clause, scores));
    return parts[margins.indexOf(Math.min(...margins))] ?? parts[0];
  }

  private refutes(point: Point): boolean {
    const { network, forward } = this.engine;
    const margin = marginOf(this.property, forward(point).subarray(network.outputs.start));
    return (
      margin <= 0 && margin <= -this.minViolation * marginScaleAt(network, this.property, point, forward)
    );
  }
}

/** At most `most` cells that cover this one, as even as they come. */
function partsOf(cell: Cell, most: number): Cell[] {
  for (let parts = [cell]; ; ) {
    const next = parts.flatMap((part) => part.divide() ?? part);
    if (next.length > most || next.length === parts.length) return parts;
    parts = next;
  }
}
