import { STANDINGS, standingOf } from "../results/summarize.js";
import type { Bracket } from "../results/types.js";
import { alignerOf, contentOf, pairByKey } from "./match-inputs.js";
import { hasLabels, type ReportedRun } from "./reported-run.js";
import { differencesInEffortOf, sizeOf } from "./same-question.js";
import { type Change, classNameOf, type Row, type Side } from "./view.js";

/** What changed between two runs. Indices are those of the new run, ascending, but for `removed`. */
export interface Comparison {
  /** The number of inputs that have a result in both runs. */
  readonly shared: number;
  /** The inputs that got worse, by their indices in the new run. */
  readonly worse: number[];
  /** Those that got better. */
  readonly better: number[];
  /** The inputs to which the two models give different classes, unperturbed. */
  readonly changedPredictions: number[];
  /** The inputs whose bracket does not settle the ε of the verdict that it is compared with. */
  readonly unsettled: number[];
  /** The inputs that only the new run has. */
  readonly added: number[];
  /** Those that only the old run has, by their indices there. */
  readonly removed: number[];
  /** Each input that got worse or better, or whose prediction changed. */
  readonly changes: Change[];
  /** A sentence each. */
  readonly warnings: string[];
}

/** One input's results in the old run and the new. */
interface Pair {
  readonly was: Row;
  readonly now: Row;
}

/** Compares the inputs that have the same content in both runs, and the same label if they have labels. */
export function compareRuns(before: ReportedRun, after: ReportedRun): Comparison {
  // Classes go by their names where both runs have them, since two models may order them differently.
  const areNamed = after.classNames?.some((name) => before.classNames?.includes(name));
  const classOf = (run: ReportedRun, label: number) => (areNamed ? classNameOf(run, label) : String(label));
  const pairs = pairsOf(before, after, classOf);
  const { size, isUnsettled, isWorse } = rulesOf(before, after);

  const changes = pairs.flatMap(({ was, now }): Change[] => {
    const change = isWorse(was, now) ? "worse" : isWorse(now, was) ? "better" : "none";
    const predictionChanged = classOf(before, was.predicted) !== classOf(after, now.predicted);
    if (change === "none" && !predictionChanged) return [];
    const { index, file, label } = now;
    return [
      {
        index,
        ...(file && { file }),
        label,
        change,
        predictionChanged,
        before: sideOf(was, size),
        after: sideOf(now, size),
      },
    ];
  });
  const lists = {
    worse: indicesOf(changes.filter(({ change }) => change === "worse")),
    better: indicesOf(changes.filter(({ change }) => change === "better")),
    changedPredictions: indicesOf(changes.filter(({ predictionChanged }) => predictionChanged)),
    unsettled: pairs.filter(({ was, now }) => isUnsettled(was, now)).map(({ now }) => now.index),
    added: othersOf(after, new Set(pairs.map(({ now }) => now.index))),
    removed: othersOf(before, new Set(pairs.map(({ was }) => was.index))),
  };
  const warnings = [...warningsOn(lists), ...differencesInEffortOf(before, after)];
  return { shared: pairs.length, ...lists, changes, warnings };
}

const indicesOf = (items: readonly { index: number }[]) =>
  items.map(({ index }) => index).sort((a, b) => a - b);

const othersOf = ({ inputs }: ReportedRun, paired: Set<number>) =>
  indicesOf(inputs.filter(({ index }) => !paired.has(index)));

function pairsOf(
  before: ReportedRun,
  after: ReportedRun,
  classOf: (run: ReportedRun, label: number) => string,
): Pair[] {
  // Without labels, an input's label is a prediction, which may be just what changed.
  const areLabelled = hasLabels(before) && hasLabels(after);
  const keyed = (run: ReportedRun, other: ReportedRun) => {
    const align = alignerOf(run, other);
    const rows = new Map<number, Row>(run.results.map((row) => [row.index, row]));
    return run.inputs.flatMap((input) => {
      const row = rows.get(input.index);
      const label = areLabelled ? `${input.target ?? classOf(run, input.label)}` : "";
      return row ? [{ index: input.index, key: contentOf(run, input, align) + label, row }] : [];
    });
  };
  return pairByKey(keyed(before, after), keyed(after, before))
    .map(([was, now]) => ({ was: was.row, now: now.row }))
    .sort((a, b) => a.now.index - b.now.index);
}

function rulesOf(...runs: ReportedRun[]) {
  // A bracket is read at the ε of the verify run that it is compared with.
  const verify = runs.find(({ command }) => command === "verify");
  const size = verify ? sizeOf(verify) : Math.min(...runs.map(sizeOf));
  const tolerance = Math.max(...runs.map((run) => (run.command === "radius" ? run.settings.tolerance : 0)));
  const rankOf = (row: Row) => STANDINGS.indexOf(standingOf(row, size));

  const leavesOpen = (bracket: Row, other: Row) =>
    !("verdict" in bracket) &&
    "verdict" in other &&
    standingOf(bracket, size) === "unknown" &&
    ["robust", "not_robust"].includes(standingOf(other, size));
  const isUnsettled = (was: Row, now: Row) => leavesOpen(was, now) || leavesOpen(now, was);

  const hasShrunk = (was: Bracket, now: Bracket) => {
    if (was.refutedAt === 0) return false;
    // Two searches on one model may end a tolerance apart.
    const provedLess = now.provedUpTo < Math.min(was.provedUpTo, size) - tolerance;
    return provedLess || (now.refutedAt !== null && now.refutedAt <= was.provedUpTo);
  };
  const isWorse = (was: Row, now: Row) =>
    "verdict" in was || "verdict" in now
      ? rankOf(now) > rankOf(was) && !isUnsettled(was, now)
      : hasShrunk(was, now);
  return { size, isUnsettled, isWorse };
}

function sideOf(row: Row, size: number): Side {
  const side = { index: row.index, predicted: row.predicted, verdict: standingOf(row, size) };
  return "verdict" in row ? side : { ...side, provedUpTo: row.provedUpTo, refutedAt: row.refutedAt };
}

function warningsOn({ added, removed, unsettled }: Pick<Comparison, "added" | "removed" | "unsettled">) {
  const cases: [number[], string][] = [
    [removed, "of the old run's inputs could not be compared: the new run has no result on them"],
    [added, "of the new run's inputs could not be compared: the old run has no result on them"],
    [unsettled, "of the brackets could not be compared: they neither prove nor refute the other run's ε"],
  ];
  return cases.flatMap(([{ length }, text]) => (length > 0 ? [`${length} ${text}`] : []));
}
