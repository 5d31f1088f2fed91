import { isSpent } from "../budget.js";
import type { Proof } from "../network/proof.js";
import { TIMEOUT } from "../outcome.js";
import { attack, LONG_ATTACK, SHORT_ATTACK } from "./attack.js";
import { BranchAndBound } from "./branch-and-bound.js";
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
import { tighteningSweep } from "./tighten.js";
import { T } from "./tuning.js";

export type Decision =
  | { readonly kind: "proved"; readonly stage: string; readonly proof: Proof }
  | { readonly kind: "counterexample"; readonly stage: string; readonly point: Float32Array }
  | { readonly kind: "unknown"; readonly stage: string; readonly reason: string; readonly cut?: CutPoint };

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
  if (isSpent(task.budget))
    return { kind: "unknown", stage, reason: TIMEOUT, cut: cut ?? widestInput(task.intervals) };
  const reason = isFull(task)
    ? "the proof outgrew its memory limit"
    : "the margin is too close to zero to be decided in floating point";
  return { kind: "unknown", stage, reason };
}

class Escalation {
  readonly draft: Draft = emptyDraft();
  stage = "linear";
  cut: CutPoint | undefined;
  private t0 = process.cpuUsage().user;
  private log(...a: unknown[]) {
    const { intervals, lanes } = this.task;
    T.log &&
      console.log(
        ((process.cpuUsage().user - this.t0) / 1000).toFixed(1),
        ...a,
        intervals.layers
          .map((l) => {
            let c = 0;
            for (let i = l.start; i < l.end; i++) c += +intervals.isUnstable(i);
            return c;
          })
          .join("/"),
        lanes.passCost,
        (lanes.work / 1e6).toFixed(0),
      );
  }

  constructor(
    private readonly task: Task,
    private open: readonly OpenClause[],
  ) {}

  run(): Ending {
    const { task, draft } = this;
    const { lanes, intervals } = task;
    this.open = linearStage(task, this.open, draft);
    if (this.open.length === 0) return "proved";
    this.log("linear", this.open.length, this.open[0].bound);

    this.stage = "attack";
    lanes.load(targetsOf(this.open), task.pinned);
    if (task.attacks) attack(task, this.open, SHORT_ATTACK);
    this.log("attack");

    // Each round searches about as long as the last one tightened, and then tightens harder.
    let tighteningWork = 0;
    let lastBound = Number.NEGATIVE_INFINITY;
    for (let round = 0; !mustStop(task); round++) {
      const search = new BranchAndBound(task, this.open);
      search.boundRoots();
      const bound = Math.min(...this.open.map((clause) => clause.bound));
      this.log("roots", bound);
      if (round === T.y && T.y) return "open";
      const hasStalled = round > 1 && !(bound - lastBound > T.gain * Math.abs(lastBound));
      const work = Math.max(T.share * tighteningWork, T.first * (lanes.neurons.length + 16) * lanes.passCost);
      const ending = this.branch(search, hasStalled ? Number.POSITIVE_INFINITY : work);
      if (ending !== undefined) return ending;

      if (task.attacks) attack(task, this.open, LONG_ATTACK);
      if (hasFewInputs(intervals)) {
        this.cut = undefined;
        return splitInputs(task, this.open, draft);
      }
      const start = lanes.work;
      if (!tighteningSweep(task, round, draft)) return "proved";
      this.log("tightened");
      tighteningWork = lanes.work - start;
      lastBound = bound;
      lanes.load(targetsOf(this.open), task.pinned);
    }
    return "open";
  }

  /** Searches for `work`, and for longer while the end comes into sight. Undefined if there is more to do. */
  private branch(search: BranchAndBound, work: number): Ending | undefined {
    this.cut = search.firstSplit() ?? this.cut;
    let ending = search.search(work);
    for (let extra = 1; ending === undefined && search.progress > 1 - T.near ** extra; extra++) {
      ending = search.search(work * 2 ** extra);
    }
    this.log("search", search.cases, search.progress);
    if (this.stage !== "branch") this.stage = search.cases > this.open.length ? "branch" : "slopes";
    this.draft.refutations.push(...search.refutations());
    this.open = this.open.filter((clause) => !search.isRefuted(clause));
    return ending;
  }
}
