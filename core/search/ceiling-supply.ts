import { CeilingRows } from "../bounds/ceilings.js";
import { CEILING_LANES } from "../kernels/ceiling-kernels.js";
import { type Choice, choiceCost, chooseCeilings } from "./choose-ceilings.js";
import { mustStop, type OpenClause, type Task } from "./task.js";

/** Ceilings wait until the search has cost this much more than their choice, and must gain this share of the bound. */
const CEILINGS_AFTER = 3e7;
const CEILING_GAIN = 0.05;

/** Gives clauses their ceilings, from when the search has cost more than those do, and for as long as they gain. */
export class CeilingSupply {
  mayGain: boolean;

  constructor(
    private readonly task: Task,
    clauses: readonly OpenClause[],
  ) {
    // A ceiling rests on the box of what its neuron reads, which is far wider than a shape.
    this.mayGain =
      task.passes === undefined && !task.intervals.shape && clauses.some(({ forms }) => forms.length === 1);
  }

  isDueAfter(work: number): boolean {
    return this.mayGain && work > CEILINGS_AFTER + choiceCost(this.task.intervals);
  }

  /** Each clause in turn, with its ceilings if it gets any. The intervals must stay as they are meanwhile. */
  *for(clauses: readonly OpenClause[]): Generator<[OpenClause, CeilingRows | undefined]> {
    const { intervals } = this.task;
    const waiting = clauses.filter(({ forms }) => forms.length === 1);
    let choices: Choice[] = [];
    for (const clause of clauses) {
      if (!this.mayGain || clause.forms.length > 1 || mustStop(this.task)) {
        yield [clause, undefined];
        continue;
      }
      if (choices.length === 0) choices = this.choose(waiting.splice(0, CEILING_LANES));
      const [{ ceilings, bare, raised }] = choices.splice(0, 1);
      this.mayGain = raised - bare > CEILING_GAIN * Math.abs(bare);
      yield [clause, this.mayGain ? new CeilingRows(intervals, ceilings) : undefined];
    }
  }

  private choose(clauses: readonly OpenClause[]): Choice[] {
    const { intervals, lanes, budget } = this.task;
    lanes.work += choiceCost(intervals);
    return chooseCeilings(
      intervals,
      clauses.flatMap(({ forms }) => forms),
      budget,
    );
  }
}
