import { type Budget, isSpent } from "../budget.js";
import type { NeuronCutRows } from "../certify/neuron-cuts.js";
import { failureOf } from "../certify/query.js";
import type { CutPoint, OpenClause, Snapshot } from "../certify/subdomain.js";
import { LANES } from "../kernels/lane-kernels.js";
import { freeInputs } from "../network/box.js";
import { connectionCount } from "../network/network.js";
import { TOO_CLOSE, WITHIN_ROUNDING } from "../network/rounding.js";
import { type Nearness, TIMEOUT } from "../outcome.js";
import { attack, LONG_ATTACK, SHORT_ATTACK } from "./attack.js";
import { runBoundStages } from "./bound-stages.js";
import { BranchAndBound, type LpUse } from "./branch-and-bound.js";
import { constantStage } from "./constant-stage.js";
import type { Detail } from "./fold.js";
import { attackBox, attackUnbounded } from "./gradient-attack.js";
import { tightenSizes } from "./linear-stage.js";
import { NeuronCutSupply } from "./neuron-cut-supply.js";
import { PseudoCosts } from "./pseudo-costs.js";
import {
  firstRound,
  firstTimeSliceOf,
  hasStalled,
  isTighteningAffordable,
  isWorthGoingOn,
  type Rounds,
} from "./rounds.js";
import { sensitivitiesOf } from "./sensitivities.js";
import { type Bounded, hasFewInputs, splitInputs, widestInput, worstCorner } from "./split-input.js";
import { Stairs } from "./stairs.js";
import { mustStop, OUTGREW, PROOF_BYTES, type Task, targetsOf } from "./task.js";
import { tightenLayers } from "./tighten.js";

/** A search between two of its steps, when it has no tree. Another call, on any worker, can go on from here. */
export interface Checkpoint extends Snapshot {
  readonly rounds: Readonly<Rounds>;
  readonly work: number;
  readonly pseudoCosts: Float32Array;
  readonly ceilingsMayGain: boolean;
  readonly marginBound: number;
  readonly marginFound: number;
}

export interface Turn {
  readonly from?: Checkpoint;
  /** Once this is spent, the search stops at its next checkpoint, and so loses no work. */
  readonly until?: Budget;
}

/** What a search that ran out of time leaves for the next. */
export interface Interruption {
  /** Where to divide the region between workers. */
  readonly cut?: CutPoint;
  readonly checkpoint?: Checkpoint;
  /** Whether only its turn is over, and not its time. */
  readonly isPaused?: boolean;
}

/** From the middle of the box, against the two most threatened clauses. */
const FIRST_ATTACK = { steps: 12, spread: 0, aims: 2 };
/** A checkpoint travels with its input's answer, and waits in the gateway's memory. */
const CHECKPOINT_BYTES = 4 * 2 ** 20;
/** To resume repeats the linear stage, which may take this much: about a second. */
const RESUMING_WORK = 2 ** 31;
const ATTACK_SHARE = 0.15;
/** With at most this many live weights, a linear program takes milliseconds. */
const FEW_WEIGHTS = 2 ** 12;
const LPS_PER_TIME_SLICE = 2;

/**
 * The search on one subdomain, in steps of rising cost: linear bounds, an attack, optimised α, then rounds of
 * branching and tightening. It leaves a proof in the subdomain, or a counterexample with the witnesses. Complete up to
 * rounding, given time.
 */
export class Escalation {
  stage = "linear";
  private cut: CutPoint | undefined;
  private checkpoint: Checkpoint | undefined;
  private isPaused = false;
  /** Why the values have no bounds. */
  private failure: string | undefined;
  private rounds = firstRound();
  private searchedBound = Number.NEGATIVE_INFINITY;
  private detail: Detail = "abridged";
  private lack: BranchAndBound["lacks"];
  private needsLps = false;
  private readonly neuronCuts: NeuronCutSupply;
  private pseudoCosts: PseudoCosts | undefined;
  private startWork: number;
  /** The clauses whose outputs the lanes compute. */
  private loaded = new Set<number>();

  constructor(
    private readonly task: Task,
    private readonly turn: Turn = {},
  ) {
    this.neuronCuts = new NeuronCutSupply(task);
    this.startWork = task.lanes.work;
  }

  run(): void {
    const { task } = this;
    const { intervals } = task;
    const stairs = hasFewInputs(intervals) ? Stairs.of(intervals) : undefined;
    if (task.attacks) stairs?.attack(task);
    if (task.witnesses.found) {
      this.stage = "attack";
      return;
    }
    if (stairs?.areWorthListing) {
      this.failure = failureOf(() => this.splitInputs(constantParts(stairs, task)))?.message;
      this.cut = stairs.evenCut;
      return;
    }
    let failure = failureOf(() => this.boundLinearly());
    if (!failure && this.isOver) return;
    const box = intervals.save(intervals.inputCount);
    failure ??= failureOf(() => this.search());
    if (!failure) return;
    const isDivisible = this.stage === "linear" && hasFewInputs(intervals);
    this.stage = "attack";
    if (task.attacks) attackUnbounded(task, box);
    if (isDivisible && !mustStop(task)) {
      const first = failure;
      failure = failureOf(() => this.splitInputs([{ subdomain: task.root, failure: first }]));
    }
    this.failure = failure?.message;
  }

  /** For a search that ended with neither a proof nor a counterexample. */
  unknown(): { readonly reason: string } & Nearness & Interruption {
    const { task, cut, checkpoint, isPaused } = this;
    const { root, intervals, witnesses, budget } = task;
    // An estimate above zero that no check confirmed shows no more than zero.
    const marginBound = Math.min(0, Math.max(this.searchedBound, leastOf(root.open) ?? -Infinity));
    const nearness = {
      ...(Number.isFinite(marginBound) && { marginBound }),
      ...(Number.isFinite(witnesses.leastEstimate) && { marginFound: witnesses.leastEstimate }),
    };
    if (isPaused || isSpent(budget))
      return { ...nearness, reason: TIMEOUT, cut: cut ?? widestInput(intervals), checkpoint, isPaused };
    const tooClose = intervals.network.rounding ? WITHIN_ROUNDING : TOO_CLOSE;
    return { ...nearness, reason: this.failure ?? (root.proofBytes > PROOF_BYTES ? OUTGREW : tooClose) };
  }

  private get isOver(): boolean {
    return this.task.root.isSettled || mustStop(this.task);
  }

  private get loadedClauses(): OpenClause[] {
    return this.task.root.open.filter(({ index }) => this.loaded.has(index));
  }

  private boundLinearly(): void {
    const { task } = this;
    const { root, intervals, budget } = task;
    const attack = (): boolean => {
      const aims = root.open.slice(0, FIRST_ATTACK.aims).map(({ clause }) => clause);
      if (task.attacks) attackBox(task, intervals.save(intervals.inputCount), aims, FIRST_ATTACK);
      if (task.witnesses.found) this.stage = "attack";
      return !mustStop(task);
    };
    // Better α often do what the bounds that were put off would, in a tenth of the time.
    const beforeCrown = (): boolean => {
      this.loadLanes();
      if (!this.isOver) this.conclude(this.boundRoots(root.open));
      return !this.isOver;
    };
    runBoundStages(root, task.schedule, { budget, forward: task.evaluator.forward, attack, beforeCrown });
  }

  /** In place of the first attack. The linear stage has run again, and what it found is in the checkpoint too. */
  private resume(from: Checkpoint): void {
    [this.stage, this.checkpoint, this.rounds] = ["branch", from, { ...from.rounds }];
    [this.searchedBound, this.task.witnesses.leastEstimate] = [from.marginBound, from.marginFound];
    this.neuronCuts.mayGain = from.ceilingsMayGain;
  }

  private search(): void {
    const { task, turn } = this;
    const { root, intervals } = task;
    if (!turn.from && task.attacks && this.tryCorner()) return;
    const from = turn.from && root.resume(turn.from) ? turn.from : undefined;
    this.pseudoCosts = new PseudoCosts(intervals.network, from?.pseudoCosts);
    if (from) this.resume(from);
    const hasSizes = !from && this.tightenSizes(-root.open[0].bound);
    if (this.isOver) return;
    this.loadLanes();
    // A checkpoint does not hold the costs by which smooth values are chosen for tightening.
    if (this.rounds.owesTightening && !this.isOver) this.boundRoots(root.open);
    if (from) this.startWork = task.lanes.work - from.work;
    if (!from) {
      this.stage = "attack";
      if (task.attacks) attack(task, root.open, SHORT_ATTACK);
      if (!hasSizes && this.tightenSizes(task.witnesses.leastEstimate)) this.loadLanes();
    }
    while (!this.isOver && !this.isPaused) {
      if (this.rounds.owesTightening) this.tighten();
      else if (this.searchRound()) return;
      const fits =
        task.schedule.costs.crown.work <= RESUMING_WORK &&
        32 * intervals.network.outputs.start + root.proofBytes <= CHECKPOINT_BYTES;
      if (this.isOver || this.detail === "whole" || !fits) continue;
      this.checkpoint = this.save();
      this.isPaused = turn.until !== undefined && isSpent(turn.until);
    }
  }

  /** Where the linear bound is nearly exact, its minimiser is a counterexample, and the network need not be folded. */
  private tryCorner(): boolean {
    const { root, intervals, witnesses } = this.task;
    const [worst] = root.open;
    const weights = worst.forms.map(() => 1);
    witnesses.offer(worstCorner(intervals, worst, weights));
    if (witnesses.found) this.stage = "attack";
    return witnesses.found !== undefined;
  }

  private tightenSizes(room: number): boolean {
    const { root, schedule, budget } = this.task;
    if (this.isOver || !tightenSizes(root, schedule, room, budget)) return false;
    this.stage = "linear";
    return true;
  }

  /** Returns whether the search has come to an end. */
  private searchRound(): boolean {
    const { task, rounds } = this;
    if (task.root.open.some(({ index }) => !this.loaded.has(index))) this.loadLanes();
    if (this.isOver) return true;
    const search = this.boundRoots(task.root.open);
    const bounds = search.rootBounds();
    const isLast =
      (!isTighteningAffordable(rounds, task.lanes) && !hasFewInputs(task.intervals)) ||
      hasStalled(rounds, bounds);
    const work = firstTimeSliceOf(rounds, task.lanes);
    const hasEnded = this.wantsNeuronCuts
      ? this.searchApart(search, work, isLast)
      : this.branch(search, work, () => isLast && !this.wantsNeuronCuts);
    if (this.lack && !task.root.isSettled) {
      if (this.lack === "network") this.detail = "whole";
      else this.needsLps = true;
      this.lack = undefined;
      this.loadLanes();
      return false;
    }
    // The last round breaks off only to start again with single-neuron cuts.
    if (isLast && !hasEnded) return false;
    // A tree over steps ends at points on their jumps, where a counterexample does not show. Smaller boxes have others.
    const mayGoOn = !hasEnded || (!this.isOver && search.isIncomplete);
    if (mayGoOn && hasFewInputs(task.intervals)) {
      this.splitInputs();
      return true;
    }
    if (hasEnded) return true;
    [rounds.owesTightening, rounds.lastBounds] = [true, bounds];
    return false;
  }

  private splitInputs(parts: Iterable<Bounded> = [{ subdomain: this.task.root }]): void {
    [this.stage, this.cut] = ["branch", undefined];
    this.searchedBound = Math.max(this.searchedBound, splitInputs(this.task, parts));
  }

  private tighten(): void {
    const { task, rounds } = this;
    const start = task.lanes.work;
    tightenLayers(task, rounds.round++, sensitivitiesOf(task.intervals, task.root.open));
    [rounds.owesTightening, rounds.tighteningWork] = [false, task.lanes.work - start];
    this.loadLanes();
  }

  private save(): Checkpoint {
    const { task } = this;
    return {
      ...task.root.snapshot(),
      rounds: { ...this.rounds },
      work: task.lanes.work - this.startWork,
      pseudoCosts: this.pseudoCosts?.records.slice() ?? new Float32Array(),
      ceilingsMayGain: this.neuronCuts.mayGain,
      marginBound: this.searchedBound,
      marginFound: task.witnesses.leastEstimate,
    };
  }

  private get hasQuickLps(): boolean {
    const { network, tables } = this.task.intervals;
    const dead = network.columns.length - tables.liveStart[network.outputs.start];
    return connectionCount(network) - dead <= FEW_WEIGHTS;
  }

  private get wantsNeuronCuts(): boolean {
    return this.neuronCuts.isDueAfter(this.task.lanes.work - this.startWork);
  }

  private boundRoots(clauses: readonly OpenClause[]): BranchAndBound {
    const lpUse: LpUse = this.needsLps ? "regularly" : this.hasQuickLps ? "ifLagging" : "never";
    const search = new BranchAndBound(this.task, this.task.root, clauses, this.pseudoCosts, lpUse);
    search.boundRoots();
    return search;
  }

  /** As `branch`, but a clause at a time and the worst first, since each gains most from single-neuron cuts of its own. */
  private searchApart(roots: BranchAndBound, work: number, isLast: boolean): boolean {
    this.conclude(roots);
    for (const [clause, neuronCuts] of this.neuronCuts.for(this.task.root.open.sort(worstFirst))) {
      // The other lanes attack the next clauses meanwhile.
      const aims = new Set([clause, ...this.task.root.open.sort(worstFirst).slice(0, LANES - 1)]);
      this.loadLanes([...aims], neuronCuts);
      if (this.isOver) break;
      if (!this.branch(this.boundRoots([clause]), work, () => isLast) || this.lack) return false;
    }
    return true;
  }

  private loadLanes(clauses = this.task.root.open, neuronCuts?: NeuronCutRows): void {
    const { lanes, pinned, budget } = this.task;
    this.loaded = new Set(clauses.map(({ index }) => index));
    if (!this.isOver) lanes.load(targetsOf(clauses), pinned, budget, this.detail, neuronCuts);
  }

  /**
   * Searches for `work`, then in doubling time slices for as long as that is worth it, or it must go on. Attacks after
   * each time slice, and solves a few LPs if they are quick. Returns whether the tree has come to an end.
   */
  private branch(search: BranchAndBound, work: number, mustGoOn: () => boolean): boolean {
    const { task } = this;
    const { intervals } = task;
    // Few inputs are divided between workers at one of them. A half that is cut at a neuron would keep the whole box.
    if (!hasFewInputs(intervals)) this.cut = search.firstSplit() ?? this.cut;
    const rootBound = search.leastBound();
    const headway = () => ({ progress: search.progress, gap: Math.abs(search.leastBound() / rootBound) });
    // An endless tree may be all but closed. The fewer the free inputs, the sooner halving them pays.
    const most = hasFewInputs(intervals)
      ? freeInputs(intervals.tables, intervals.inputCount).length
      : Infinity;
    const isWorthIt = (timeSlice: number) =>
      (timeSlice < most || !search.isIncomplete) && isWorthGoingOn(this.rounds, headway(), work, timeSlice);
    let hasEnded = false;
    for (let timeSlice = 0; timeSlice === 0 || mustGoOn() || isWorthIt(timeSlice); timeSlice++) {
      if (timeSlice > 0 && this.neuronCuts.isStaleAfter(work * 2 ** (timeSlice - 1)))
        this.renewNeuronCuts(search);
      hasEnded = search.search(work * 2 ** timeSlice);
      if (hasEnded) break;
      const end = task.lanes.work + ATTACK_SHARE * work * 2 ** timeSlice;
      const aims = this.loadedClauses;
      while (task.attacks && task.lanes.work < end && !this.isOver) attack(task, aims, LONG_ATTACK);
      if (task.attacks && this.hasQuickLps) search.solveWorst(LPS_PER_TIME_SLICE);
    }
    this.conclude(search);
    this.lack = search.lacks;
    return hasEnded;
  }

  private renewNeuronCuts(search: BranchAndBound): void {
    const [clauses, former] = [this.loadedClauses, this.task.lanes.neuronCuts];
    this.loadLanes(clauses, this.neuronCuts.under(search.sharedSplits()));
    if (!search.adoptLanes()) this.loadLanes(clauses, former);
  }

  private conclude(search: BranchAndBound): void {
    if (this.stage !== "branch") this.stage = search.hasSplit ? "branch" : "slopes";
    const { open } = this.task.root;
    const searched = search.rootBounds();
    const others = leastOf(open.filter(({ index }) => !searched.has(index))) ?? Infinity;
    if (open.length > 0)
      this.searchedBound = Math.max(this.searchedBound, Math.min(search.leastBound(), others));
  }
}

function* constantParts(stairs: Stairs, { root, budget }: Task): Generator<Bounded> {
  for (const subdomain of stairs.partsOf(root))
    yield { subdomain, failure: failureOf(() => constantStage(subdomain, budget)) };
}

const worstFirst = (a: OpenClause, b: OpenClause): number => a.bound - b.bound;

function leastOf(clauses: readonly OpenClause[]): number | undefined {
  return clauses.length > 0
    ? clauses.reduce((least, { bound }) => Math.min(least, bound), Infinity)
    : undefined;
}
