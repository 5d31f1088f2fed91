import { NeuronCutRows } from "../certify/neuron-cuts.js";
import type { Form, Phase } from "../certify/query.js";
import type { OpenClause } from "../certify/subdomain.js";
import { NEURON_CUT_LANES } from "../kernels/neuron-cut-kernels.js";
import { connectionCount } from "../network/network.js";
import { type Choice, choiceCost, chooseNeuronCuts } from "./choose-neuron-cuts.js";
import type { SharedSplits } from "./shared-splits.js";
import { mustStop, type Task } from "./task.js";

/** Single-neuron cuts wait until the search has cost this much more than their choice, and must gain this share of the bound. */
const NEURON_CUTS_AFTER = 3e7;
const NEURON_CUT_GAIN = 0.05;
/** They are chosen again after each time slice that has cost this many times their choice. */
const STALE_AFTER = 16;

/** Gives clauses their single-neuron cuts, from when the search has cost more than those do, and for as long as they gain. */
export class NeuronCutSupply {
  mayGain: boolean;

  constructor(private readonly task: Task) {
    const { network, shape } = task.intervals;
    // A cut rests on a neuron's row and on the box of what that reads, which is far wider than a shape.
    const hasRows = 2 * network.columns.length > connectionCount(network);
    this.mayGain = hasRows && !shape && task.root.open.some(({ forms }) => forms.length === 1);
  }

  isDueAfter(work: number): boolean {
    const { lanes, intervals, root } = this.task;
    if (!this.mayGain || lanes.reluShare < 1 / 2) return false;
    // The worst clauses get theirs first, and about half of the others fall without.
    const choices = Math.max(1, root.open.length / NEURON_CUT_LANES / 2);
    return work > NEURON_CUTS_AFTER + choices * choiceCost(intervals);
  }

  /** Each clause in turn, with its single-neuron cuts if it gets any. The intervals must stay as they are meanwhile. */
  *for(clauses: readonly OpenClause[]): Generator<[OpenClause, NeuronCutRows | undefined]> {
    const { intervals } = this.task;
    const waiting = clauses.flatMap(({ forms }) => (forms.length === 1 ? forms : []));
    let choices: Choice[] = [];
    for (const clause of clauses) {
      if (!this.mayGain || clause.forms.length > 1 || mustStop(this.task)) {
        yield [clause, undefined];
        continue;
      }
      if (choices.length === 0) choices = this.choose(waiting.splice(0, NEURON_CUT_LANES));
      const [{ neuronCuts, bare, raised }] = choices.splice(0, 1);
      this.mayGain = raised - bare > NEURON_CUT_GAIN * Math.abs(bare);
      yield [clause, this.mayGain ? new NeuronCutRows(intervals, neuronCuts) : undefined];
    }
  }

  /** Whether a time slice of this much work makes it worth choosing a tree's single-neuron cuts again. */
  isStaleAfter(work: number): boolean {
    return this.task.lanes.neuronCuts !== undefined && work > STALE_AFTER * choiceCost(this.task.intervals);
  }

  /** New single-neuron cuts for a tree. Those that were chosen for its root are loose at the minimisers of its deep subdomains. */
  under({ form, phases }: SharedSplits): NeuronCutRows {
    return new NeuronCutRows(this.task.intervals, this.choose([form], phases)[0].neuronCuts);
  }

  private choose(forms: readonly Form[], phases?: readonly Phase[]): Choice[] {
    const { intervals, lanes, budget } = this.task;
    lanes.work += choiceCost(intervals);
    return chooseNeuronCuts(intervals, forms, budget, phases);
  }
}
