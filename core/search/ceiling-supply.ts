import { CeilingRows } from "../bounds/ceilings.js";
import { choiceCost, chooseCeilings } from "./choose-ceilings.js";
import { mustStop, type OpenClause, type Task } from "./task.js";

/** Ceilings wait until the search has cost this much more than their choice, and must gain this share of the bound. */
const CEILINGS_AFTER = 1e8;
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

  for({ forms }: OpenClause): CeilingRows | undefined {
    const { intervals, lanes, budget } = this.task;
    if (!this.mayGain || forms.length > 1 || mustStop(this.task)) return undefined;
    const { ceilings, bare, raised } = chooseCeilings(intervals, forms[0], budget);
    lanes.work += choiceCost(intervals);
    this.mayGain = raised - bare > CEILING_GAIN * Math.abs(bare);
    return this.mayGain ? new CeilingRows(intervals, ceilings) : undefined;
  }
}
