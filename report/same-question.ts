import { isDeepStrictEqual } from "node:util";
import { flagOf } from "../options/declaration.js";
import { DECLARED, type OptionName } from "../options/table.js";
import { alignerOf } from "./match-inputs.js";
import { describeRegion, epsilonOf, type ReportedRun } from "./reported-run.js";

/** These options choose the inputs, or fit them to one model, so runs on one question may differ in them. */
const FREE: readonly OptionName[] = [
  "output",
  "lowestWins",
  "arithmetic",
  "indices",
  "class",
  "first",
  "sample",
  "scale",
  "layout",
  "mean",
  "std",
];

const BINDING = DECLARED.filter(
  ([name, { changes, only }]) => changes === "question" && !only && !FREE.includes(name),
).map(([name]) => name);

/** These options can move an input between `unknown` and a verdict. */
const EFFORT: readonly OptionName[] = ["arithmetic", "timeout", "budget"];

/** The ways in which two runs asked different questions, a clause each. */
export function differencesOf(before: ReportedRun, after: ReportedRun): string[] {
  const regions = `the regions differ (${describeRegion(before)} before, and ${describeRegion(after)} after)`;
  const hasOtherLabels = before.hasLabels === !(after.hasLabels ?? before.hasLabels);
  return [
    ...(covers(before, after) && covers(after, before) ? [] : [regions]),
    ...changedOptions(BINDING, before, after),
    ...(before.againstHash === after.againstHash ? [] : ["--against was another model"]),
    ...(hasOtherLabels ? ["only one of the runs has labels"] : []),
  ];
}

/** The ways in which two runs tried differently hard, a clause each. */
export function differencesInEffortOf(before: ReportedRun, after: ReportedRun): string[] {
  return changedOptions(EFFORT, before, after);
}

const textOf = (value: unknown) =>
  Array.isArray(value) ? `${value.map((one) => (Array.isArray(one) ? one.join("..") : one))}` : `${value}`;

function changedOptions(names: readonly OptionName[], ...runs: ReportedRun[]): string[] {
  return names.flatMap((name) => {
    const usual = DECLARED.find(([other]) => other === name)?.[1].default ?? "none";
    const [was, now] = runs.map(({ settings }) => Reflect.get(settings, name) ?? usual);
    return isDeepStrictEqual(was, now)
      ? []
      : [`${flagOf(name)} was ${textOf(was)}, and is now ${textOf(now)}`];
  });
}

/** Whether `run` speaks of the regions that `other` gave verdicts on. A bracket does of every size up to its largest. */
function covers(run: ReportedRun, other: ReportedRun): boolean {
  if (!isDeepStrictEqual(shapeOf(run, other), shapeOf(other, run))) return false;
  if (!isDeepStrictEqual(columnsOf(run), columnsOf(other))) return false;
  if (other.command === "radius") return true;
  return run.command === "radius" ? sizeOf(run) >= sizeOf(other) : sizeOf(run) === sizeOf(other);
}

/** By name, since two models may take their columns in different orders. */
function columnsOf({ settings: { columns = [] } }: ReportedRun): string[] {
  return columns.map(({ features, ...rule }) => JSON.stringify([rule.name || features, rule])).sort();
}

/** What a run's regions are multiples of: its radii per feature, a ball, or its boxes. */
function shapeOf(run: ReportedRun, other: ReportedRun): number[] | "ball" | "boxes" {
  const { epsilon } = run.settings;
  if (epsilon === null) return "boxes";
  return typeof epsilon === "object" ? alignerOf(run, other)(epsilon) : "ball";
}

/** The multiple of its shape that a run's counts are about. */
export function sizeOf(run: ReportedRun): number {
  return epsilonOf(run) ?? 1;
}
