import { byNeuron } from "../bounds/linear-bounds.js";
import { isSpent } from "../budget.js";
import type { Claim, Proof } from "../network/proof.js";
import { TIMEOUT } from "../outcome.js";
import { attack } from "./attack.js";
import { BranchAndBound } from "./branch-and-bound.js";
import { linearStage } from "./linear-stage.js";
import { hasFewInputs, splitInputs } from "./split-input.js";
import { emptyDraft, type OpenClause, type Task, targetsOf } from "./task.js";
import { tightenBySearch } from "./tighten.js";
import { T } from "./tuning.js";

export type Decision =
  | { readonly kind: "proved"; readonly stage: string; readonly proof: Proof }
  | { readonly kind: "counterexample"; readonly stage: string; readonly point: Float32Array }
  | {
      readonly kind: "unknown";
      readonly stage: string;
      readonly reason: string;
      readonly cut?: { readonly value: number; readonly at: number };
    };

export const FIRST_ATTACK = { steps: 20, firstStep: 0.7, lastStep: 0.05 };
const LONG_ATTACK = { steps: 100, firstStep: 0.5, lastStep: 0.01 };

export function decide(task: Task, clauses: readonly OpenClause[]): Decision {
  const { intervals, lanes, witnesses, budget } = task;
  const proof = emptyDraft();
  const t0 = performance.now();
  const log = (...a: unknown[]) =>
    T.log &&
    console.log(
      (performance.now() - t0).toFixed(1),
      ...a,
      intervals.layers
        .map((l) => {
          let c = 0;
          for (let i = l.start; i < l.end; i++) c += +intervals.isUnstable(i);
          return c;
        })
        .join("/"),
      lanes.passCost,
    );
  let open = linearStage(task, clauses, proof);
  if (open.length === 0) return { kind: "proved", stage: "linear", proof };
  log("linear", open.length, open[0].bound.toFixed(3));
  lanes.load(targetsOf(open), task.pinned);
  log("fold");
  if (task.attacks)
    attack(
      lanes,
      open.map(({ forms }) => forms),
      witnesses,
      task.random,
      FIRST_ATTACK,
    );
  if (witnesses.point) return { kind: "counterexample", stage: "attack", point: witnesses.point };
  log("attack");
  let splits = 0;
  let spent = 0;
  let before = Number.NEGATIVE_INFINITY;
  for (let round = 0; ; round++) {
    const search = new BranchAndBound(task, open);
    search.boundRoots();
    const worst = Math.min(...open.map(({ bound }) => bound));
    log("roots", worst.toFixed(3), open.length);
    const stalls = round > 1 && worst - before < T.gain * Math.abs(before);
    before = worst;
    const work = stalls
      ? Number.POSITIVE_INFINITY
      : Math.max(T.share * spent, T.first * lanes.neurons.length * lanes.passCost);
    let canGoOn = search.search(work);
    for (let more = 1; canGoOn && search.progress > 1 - 0.3 ** more; more++)
      canGoOn = search.search(work * 2 ** more);
    log("search", search.cases, search.progress.toFixed(5));
    proof.refutations.push(...search.refutations());
    open = open.filter((clause) => !search.isRefuted(clause));
    const stage = search.cases <= search.roots.length ? "slopes" : "branch";
    if (open.length === 0) return { kind: "proved", stage, proof };
    if (task.attacks && canGoOn)
      attack(
        lanes,
        open.map(({ forms }) => forms),
        witnesses,
        task.random,
        LONG_ATTACK,
      );
    if (witnesses.point) return { kind: "counterexample", stage, point: witnesses.point };
    if (isSpent(budget)) return { kind: "unknown", stage, reason: TIMEOUT };
    if (!canGoOn) return { kind: "unknown", stage, reason: "stuck" };
    if (hasFewInputs(intervals)) {
      const result = splitInputs(task, open, proof);
      if (witnesses.point) return { kind: "counterexample", stage, point: witnesses.point };
      return result === "proved" ? { kind: "proved", stage, proof } : { kind: "unknown", stage, reason: TIMEOUT };
    }
    const claims: Claim[] = [];
    const start = lanes.work;
    const isEmpty = !intervals.sweep((layer) => tightenBySearch(task, layer, () => splits, claims));
    spent = lanes.work - start;
    proof.sweeps.push(byNeuron(claims));
    log("tightened", splits);
    if (isEmpty) return { kind: "proved", stage: "branch", proof };
    splits = splits === 0 ? T.grow : splits * T.grow;
    lanes.load(targetsOf(open), task.pinned);
  }
}
