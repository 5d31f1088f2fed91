import { CeilingRows } from "../bounds/ceilings.js";
import { isSpent } from "../budget.js";
import { LANES } from "../kernels/lane-kernels.js";
import type { Point } from "../network/box.js";
import { WITHIN_FLOAT32_ROUNDING } from "../network/float32.js";
import { type Nearness, TIMEOUT } from "../outcome.js";
import { attack, LONG_ATTACK, SHORT_ATTACK } from "./attack.js";
import { BranchAndBound } from "./branch-and-bound.js";
import { choiceCost, chooseCeilings } from "./choose-ceilings.js";
import type { Detail } from "./fold.js";
import { linearStage } from "./linear-stage.js";
import { hasFewInputs, splitInputs, widestInput } from "./split-input.js";
import {
  type CutPoint,
  type Draft,
  type Ending,
  emptyDraft,
  isFull,
  mustStop,
  type OpenClause,
  type Task,
  targetsOf,
} from "./task.js";
import { tensorStage } from "./tensor-stage.js";
import { SPLIT_GROWTH, tighteningSweep } from "./tighten.js";

export type Decision =
  | { readonly kind: "proved"; readonly stage: string; readonly proof: Draft }
  | { readonly kind: "counterexample"; readonly stage: string; readonly point: Point }
  | ({
      readonly kind: "unknown";
      readonly stage: string;
      readonly reason: string;
      readonly cut?: CutPoint;
    } & Nearness);

/** Tightening ends once a round raises the worst bound by less than this share of it. */
const LEAST_GAIN = 0.05;
/** Ceilings wait until the search has cost this much more than their choice, and must gain this share of the bound. */
const CEILINGS_AFTER = 1e8;
const CEILING_GAIN = 0.05;
const SEARCH_SHARE = 0.35;
const ATTACK_SHARE = 0.15;
/** A search goes on while each spell leaves at most this share of its tree open. */
const LEFT_PER_SPELL = 0.3;
/** The first spell of a search on a network that could not be folded. */
const PASSES_THROUGH_PRODUCTS = 128;

/**
 * Decides whether any clause can hold on the loaded intervals, in steps of rising cost: linear bounds,
 * an attack, optimised slopes, then branch and bound. Sound; complete up to rounding, given time.
 */
export function decide(task: Task, clauses: readonly OpenClause[]): Decision {
  const escalation = new Escalation(task, clauses);
  const ending = escalation.run();
  const { stage, draft: proof, cut } = escalation;
  const { point } = task.witnesses;
  if (point !== undefined) return { kind: "counterexample", stage, point };
  if (ending === "proved") return { kind: "proved", stage, proof };
  const unknown = { kind: "unknown", stage, ...escalation.nearness() } as const;
  if (isSpent(task.budget)) return { ...unknown, reason: TIMEOUT, cut: cut ?? widestInput(task.intervals) };
  if (isFull(task)) return { ...unknown, reason: "the proof outgrew its memory limit" };
  const reason = task.intervals.network.float32
    ? WITHIN_FLOAT32_ROUNDING
    : "the margin is too close to zero to be decided in floating point";
  return { ...unknown, reason };
}

class Escalation {
  readonly draft: Draft = emptyDraft();
  stage = "linear";
  cut: CutPoint | undefined;
  private searchedBound = Number.NEGATIVE_INFINITY;
  private detail: Detail = "abridged";
  private needsWholeNetwork = false;
  /** The cost of the last round of tightening. */
  private tighteningWork = 0;
  private triesCeilings: boolean;
  private readonly startWork: number;

  constructor(
    private readonly task: Task,
    private open: readonly OpenClause[],
  ) {
    this.triesCeilings = task.passes === undefined && open.some(({ forms }) => forms.length === 1);
    this.startWork = task.lanes.work;
  }

  run(): Ending {
    const { task, draft } = this;
    this.boundLinearly();
    if (this.open.length === 0) return "proved";
    if (task.passes && mustStop(task)) return "open";
    const [hardest] = this.open;
    const ending = this.search();
    // A search stops as soon as its bounds clear zero, so the points that it met say more of the margin.
    const { leastEstimate } = task.witnesses;
    const margin = leastEstimate < Infinity ? leastEstimate : Math.abs(hardest.bound);
    if (margin < (draft.closest?.margin ?? Infinity)) draft.closest = { form: hardest.forms[0], margin };
    return ending;
  }

  nearness(): Nearness {
    const ofClauses = this.open.reduce((least, { bound }) => Math.min(least, bound), Infinity);
    const [marginBound, marginFound] = [
      Math.max(this.searchedBound, ofClauses),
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

  private search(): Ending {
    const { task, draft } = this;
    const { lanes } = task;
    this.stage = "attack";
    this.loadLanes();
    if (task.attacks) attack(task, this.open, SHORT_ATTACK);

    // Each round searches for a share of the work that the last one took to tighten, then tightens harder.
    let lastBounds = new Map<OpenClause, number>();
    for (let round = 0; !mustStop(task); round++) {
      const search = new BranchAndBound(task, this.open);
      search.boundRoots();
      const bounds = search.rootBounds();
      const [worst, bound] = [...bounds].reduce(
        (least, entry) => (entry[1] < least[1] ? entry : least),
        [this.open[0], Infinity],
      );
      const lastBound = lastBounds.get(worst) ?? Number.NEGATIVE_INFINITY;
      // A search of its own for each side of each neuron would take hours through products.
      const isTooLarge = lanes.keepsProducts && !hasFewInputs(task.intervals);
      const isLast = isTooLarge || (round > 0 && !(bound - lastBound > LEAST_GAIN * Math.abs(lastBound)));
      const leastWork =
        (lanes.keepsProducts ? PASSES_THROUGH_PRODUCTS : lanes.neurons.length + LANES) * lanes.passCost;
      const work = Math.max(SEARCH_SHARE * this.tighteningWork, leastWork);
      const ending = this.wantsCeilings
        ? this.searchApart(search, work, isLast)
        : this.branch(search, work, () => isLast && !this.wantsCeilings);
      if (this.needsWholeNetwork) {
        [this.detail, this.needsWholeNetwork] = ["whole", false];
        this.loadLanes();
        continue;
      }
      if (ending !== undefined) return ending;
      // The last round breaks off only to start again with ceilings.
      if (isLast) continue;

      if (hasFewInputs(task.intervals)) {
        this.cut = undefined;
        return splitInputs(task, this.open, draft);
      }
      const start = lanes.work;
      if (!tighteningSweep(task, round, draft)) return "proved";
      this.tighteningWork = lanes.work - start;
      lastBounds = bounds;
      this.loadLanes();
    }
    return "open";
  }

  /** Once the search has cost more than choosing them does, and for as long as they gain. */
  private get wantsCeilings(): boolean {
    const { intervals, lanes } = this.task;
    return this.triesCeilings && lanes.work - this.startWork > CEILINGS_AFTER + choiceCost(intervals);
  }

  /** As `branch`, but a clause at a time and the worst first, since each gains most from ceilings of its own. */
  private searchApart(roots: BranchAndBound, work: number, isLast: boolean): Ending | undefined {
    const { task } = this;
    this.conclude(roots);
    for (const clause of this.open.toSorted((a, b) => a.bound - b.bound)) {
      this.loadLanes(this.ceilingsFor(clause));
      if (mustStop(task)) return "open";
      const search = new BranchAndBound(task, [clause]);
      search.boundRoots();
      if (this.branch(search, work, () => isLast) === undefined || this.needsWholeNetwork) return undefined;
    }
    return this.open.length === 0 ? "proved" : "open";
  }

  private ceilingsFor({ forms }: OpenClause): CeilingRows | undefined {
    const { intervals, lanes, budget } = this.task;
    if (!this.triesCeilings || forms.length > 1 || mustStop(this.task)) return undefined;
    const { ceilings, bare, raised } = chooseCeilings(intervals, forms[0], budget);
    lanes.work += choiceCost(intervals);
    this.triesCeilings = raised - bare > CEILING_GAIN * Math.abs(bare);
    return this.triesCeilings ? new CeilingRows(intervals, ceilings) : undefined;
  }

  private loadLanes(ceilings?: CeilingRows): void {
    const { task } = this;
    if (!mustStop(task))
      task.lanes.load(targetsOf(this.open), task.pinned, task.budget, this.detail, ceilings);
  }

  /**
   * Searches for `work`, then in doubling spells for as long as that is worth it, or it
   * must go on. Attacks after each spell. Undefined if there is more to do.
   */
  private branch(search: BranchAndBound, work: number, mustGoOn: () => boolean): Ending | undefined {
    this.cut = search.firstSplit() ?? this.cut;
    let ending: Ending | undefined;
    for (let spell = 0; ending === undefined; spell++) {
      if (spell > 0 && !mustGoOn() && !this.isWorthGoingOn(search, work, spell)) break;
      ending = search.search(work * 2 ** spell);
      if (ending === undefined) this.attackFor(ATTACK_SHARE * work * 2 ** spell, search);
    }
    this.conclude(search);
    this.needsWholeNetwork = search.needsWholeNetwork;
    return ending;
  }

  /** While the end draws nearer, or while the rest of the tree looks cheaper than the next tightening. */
  private isWorthGoingOn({ progress }: BranchAndBound, firstWork: number, spells: number): boolean {
    if (1 - progress <= LEFT_PER_SPELL ** spells) return true;
    // Shallow cases close first, so the cost grows faster than the share that is closed.
    const estimate = (firstWork * (2 ** spells - 1)) / progress ** 2;
    return estimate < SPLIT_GROWTH * this.tighteningWork;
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
