import type { NeuronCutRows } from "../bounds/neuron-cuts.js";
import { OutOfRange } from "../bounds/query.js";
import { type Budget, isSpent } from "../budget.js";
import type { Nearness } from "../outcome.js";
import { attack, LONG_ATTACK, SHORT_ATTACK } from "./attack.js";
import { BranchAndBound, type LpUse } from "./branch-and-bound.js";
import { type Checkpoint, fitsCheckpoint, followsOn } from "./checkpoint.js";
import type { Detail } from "./fold.js";
import { linearStage } from "./linear-stage.js";
import { NeuronCutSupply } from "./neuron-cut-supply.js";
import { PseudoCosts } from "./pseudo-costs.js";
import { firstRound, firstTimeSliceOf, hasStalled, isWorthGoingOn } from "./rounds.js";
import { sensitivitiesOf } from "./sensitivities.js";
import { hasFewInputs, splitInputs } from "./split-input.js";
import {
  type CutPoint,
  type Draft,
  type Ending,
  emptyDraft,
  mustStop,
  type OpenClause,
  type Task,
  targetsOf,
} from "./task.js";
import { tensorStage } from "./tensor-stage.js";
import { tighteningSweep } from "./tighten.js";

export interface Turn {
  readonly from?: Checkpoint;
  /** Once this is spent, the search stops at its next checkpoint, and so loses no work. */
  readonly until?: Budget;
}

const ATTACK_SHARE = 0.15;
/** With at most this many live weights, a linear program takes milliseconds. */
const FEW_WEIGHTS = 2 ** 12;
const LPS_PER_TIME_SLICE = 2;

/** The steps of one search, from linear bounds to rounds of branching and tightening. */
export class Escalation {
  readonly draft: Draft = emptyDraft();
  stage = "linear";
  cut: CutPoint | undefined;
  checkpoint: Checkpoint | undefined;
  isPaused = false;
  private open: readonly OpenClause[];
  private rounds = firstRound();
  private searchedBound = Number.NEGATIVE_INFINITY;
  private detail: Detail = "abridged";
  private lack: BranchAndBound["lacks"];
  private needsLps = false;
  private readonly neuronCuts: NeuronCutSupply;
  private pseudoCosts: PseudoCosts | undefined;
  private startWork: number;

  constructor(
    private readonly task: Task,
    private readonly clauses: readonly OpenClause[],
    private readonly turn: Turn,
  ) {
    this.open = clauses;
    this.neuronCuts = new NeuronCutSupply(task, clauses);
    this.startWork = task.lanes.work;
  }

  run(): Ending {
    const { task } = this;
    try {
      this.boundLinearly();
    } catch (error) {
      if (!(error instanceof OutOfRange && task.intervals.nonlinear && hasFewInputs(task.intervals)))
        throw error;
      this.stage = "attack";
      task.attackAlone();
      if (mustStop(task)) return "open";
      this.stage = "branch";
      return splitInputs(task, this.open, this.draft, false);
    }
    if (this.open.length === 0) return "proved";
    if (task.passes && mustStop(task)) return "open";
    return this.search();
  }

  nearness(): Nearness {
    const ofClauses = this.open.reduce((least, { bound }) => Math.min(least, bound), Infinity);
    const [marginBound, marginFound] = [
      // An estimate above zero that no check confirmed shows no more than zero.
      Math.min(0, Math.max(this.searchedBound, ofClauses)),
      this.task.witnesses.leastEstimate,
    ];
    return {
      ...(Number.isFinite(marginBound) && { marginBound }),
      ...(Number.isFinite(marginFound) && { marginFound }),
    };
  }

  private boundLinearly(): void {
    const { task, draft } = this;
    if (task.passes === undefined) {
      this.open = linearStage(task, this.open, draft);
      return;
    }
    const { open, hasPutOffBounds } = tensorStage(task, task.passes, this.open, draft);
    this.open = open;
    if (task.witnesses.point !== undefined) this.stage = "attack";
    if (open.length === 0 || !hasPutOffBounds || mustStop(task)) return;

    // Better slopes often do what the bounds that were put off would, in a tenth of the time.
    this.loadLanes();
    const search = new BranchAndBound(task, open);
    search.boundRoots();
    this.conclude(search);
    if (this.open.length > 0 && !mustStop(task)) this.open = linearStage(task, this.open, draft);
  }

  /** In place of the first attack. The linear stage has run again, and what it found is in the checkpoint too. */
  private resume(from: Checkpoint): boolean {
    const { task, draft } = this;
    Object.assign(draft, { sweeps: [...from.proof.sweeps], refutations: [...from.proof.refutations] });
    this.open = [...from.open]
      .map(([index, bound]) => ({ ...this.clauses[index], bound }))
      .sort((a, b) => a.bound - b.bound);
    [this.stage, this.checkpoint, this.rounds] = ["branch", from, { ...from.rounds }];
    [this.searchedBound, task.witnesses.leastEstimate] = [from.marginBound, from.marginFound];
    this.neuronCuts.mayGain = from.ceilingsMayGain;
    this.startWork -= from.work;
    task.proofBytes = from.proofBytes;
    task.intervals.load(from.bounds);
    return task.intervals.sweep();
  }

  private search(): Ending {
    const { task, turn } = this;
    const from = turn.from && followsOn(task, turn.from) ? turn.from : undefined;
    this.pseudoCosts = new PseudoCosts(task.intervals.network, from?.pseudoCosts);
    if (from && !this.resume(from)) return "proved";
    if (!this.rounds.owesTightening) this.loadLanes();
    else if (task.intervals.nonlinear) {
      // A checkpoint does not hold the costs by which smooth values are chosen for tightening.
      this.loadLanes();
      new BranchAndBound(task, this.open).boundRoots();
    }
    if (!from) {
      this.stage = "attack";
      if (task.attacks) attack(task, this.open, SHORT_ATTACK);
    }
    while (!mustStop(task)) {
      const ending = this.rounds.owesTightening ? this.tighten() : this.searchRound();
      if (ending !== undefined) return ending;
      if (mustStop(task) || this.detail === "whole" || !fitsCheckpoint(task)) continue;
      this.checkpoint = this.save();
      this.isPaused = turn.until !== undefined && isSpent(turn.until);
      if (this.isPaused) break;
    }
    return "open";
  }

  /** Undefined if there is more to do. */
  private searchRound(): Ending | undefined {
    const { task, rounds } = this;
    const search = new BranchAndBound(task, this.open, this.pseudoCosts, this.lpUse);
    search.boundRoots();
    const bounds = search.rootBounds();
    // A search of its own for each side of each neuron would take hours through products.
    const isTooLarge = task.lanes.keepsProducts && !hasFewInputs(task.intervals);
    const isLast = isTooLarge || hasStalled(rounds, bounds);
    const work = firstTimeSliceOf(rounds, task.lanes);
    const ending = this.wantsNeuronCuts
      ? this.searchApart(search, work, isLast)
      : this.branch(search, work, () => isLast && !this.wantsNeuronCuts);
    if (this.lack && ending !== "proved") {
      if (this.lack === "network") this.detail = "whole";
      else this.needsLps = true;
      this.lack = undefined;
      this.loadLanes();
      return undefined;
    }
    // The last round breaks off only to start again with single-neuron cuts.
    if (ending !== undefined || isLast) return ending;
    if (hasFewInputs(task.intervals)) {
      this.cut = undefined;
      return splitInputs(task, this.open, this.draft);
    }
    [rounds.owesTightening, rounds.lastBounds] = [true, bounds];
    return undefined;
  }

  private tighten(): Ending | undefined {
    const { task, rounds } = this;
    const start = task.lanes.work;
    const sensitivities = sensitivitiesOf(task.intervals, this.open);
    if (!tighteningSweep(task, rounds.round++, this.draft, sensitivities)) return "proved";
    [rounds.owesTightening, rounds.tighteningWork] = [false, task.lanes.work - start];
    this.loadLanes();
    return undefined;
  }

  private save(): Checkpoint {
    const { task, draft } = this;
    return {
      bounds: task.intervals.save(),
      open: new Map(this.open.map(({ index, bound }) => [index, bound])),
      proof: { sweeps: [...draft.sweeps], refutations: [...draft.refutations] },
      proofBytes: task.proofBytes,
      rounds: { ...this.rounds },
      work: task.lanes.work - this.startWork,
      pseudoCosts: this.pseudoCosts?.records.slice() ?? new Float32Array(),
      ceilingsMayGain: this.neuronCuts.mayGain,
      marginBound: this.searchedBound,
      marginFound: task.witnesses.leastEstimate,
    };
  }

  private get isSmall(): boolean {
    const { passes, intervals } = this.task;
    return passes === undefined && intervals.tables.liveStart[intervals.network.outputs.start] <= FEW_WEIGHTS;
  }

  private get lpUse(): LpUse {
    if (this.needsLps) return "regularly";
    return this.isSmall ? "ifLagging" : "never";
  }

  private get wantsNeuronCuts(): boolean {
    return this.neuronCuts.isDueAfter(this.task.lanes.work - this.startWork);
  }

  /** As `branch`, but a clause at a time and the worst first, since each gains most from single-neuron cuts of its own. */
  private searchApart(roots: BranchAndBound, work: number, isLast: boolean): Ending | undefined {
    const { task } = this;
    this.conclude(roots);
    for (const [clause, neuronCuts] of this.neuronCuts.for(this.open.toSorted((a, b) => a.bound - b.bound))) {
      this.loadLanes(neuronCuts);
      if (mustStop(task)) return "open";
      const search = new BranchAndBound(task, [clause], this.pseudoCosts, this.lpUse);
      search.boundRoots();
      if (this.branch(search, work, () => isLast) === undefined || this.lack) return undefined;
    }
    return this.open.length === 0 ? "proved" : "open";
  }

  private loadLanes(neuronCuts?: NeuronCutRows): void {
    const { task } = this;
    if (!mustStop(task))
      task.lanes.load(targetsOf(this.open), task.pinned, task.budget, this.detail, neuronCuts);
  }

  /**
   * Searches for `work`, then in doubling time slices for as long as that is worth it, or it
   * must go on. Attacks after each time slice, and on a small network solves a few LPs. Undefined if there is more to do.
   */
  private branch(search: BranchAndBound, work: number, mustGoOn: () => boolean): Ending | undefined {
    this.cut = search.firstSplit() ?? this.cut;
    const rootBound = search.leastBound();
    const headway = () => ({ progress: search.progress, gap: Math.abs(search.leastBound() / rootBound) });
    let ending: Ending | undefined;
    for (let timeSlice = 0; ending === undefined; timeSlice++) {
      if (timeSlice > 0 && !mustGoOn() && !isWorthGoingOn(this.rounds, headway(), work, timeSlice)) break;
      ending = search.search(work * 2 ** timeSlice);
      if (ending !== undefined) break;
      this.attackFor(ATTACK_SHARE * work * 2 ** timeSlice, search);
      if (this.task.attacks && this.isSmall) search.solveWorst(LPS_PER_TIME_SLICE);
    }
    this.conclude(search);
    this.lack = search.lacks;
    return ending;
  }

  private conclude(search: BranchAndBound): void {
    if (this.stage !== "branch") this.stage = search.hasSplit ? "branch" : "slopes";
    for (const refutation of search.refutations()) this.draft.refutations.push(refutation);
    this.open = this.open.filter((clause) => !search.isRefuted(clause));
    const others = this.open.filter((clause) => !search.covers(clause)).map(({ bound }) => bound);
    if (this.open.length > 0)
      this.searchedBound = Math.max(this.searchedBound, Math.min(search.leastBound(), ...others));
  }

  private attackFor(work: number, search: BranchAndBound): void {
    const { task } = this;
    const end = task.lanes.work + work;
    const open = this.open.filter((clause) => !search.isRefuted(clause));
    while (task.attacks && task.lanes.work < end && !mustStop(task)) attack(task, open, LONG_ATTACK);
  }
}
