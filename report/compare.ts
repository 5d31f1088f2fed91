import { isDeepStrictEqual } from "node:util";
import { decimal } from "./format.js";
import { describeRegion, epsilonOf, type ReportedRun } from "./reported-run.js";
import { type Comparison, type Row, STANDING_NAMES, STANDINGS, standingOf } from "./view.js";

/** Compares the inputs that have the same index and label in both runs. */
export function compareRuns(before: ReportedRun, after: ReportedRun): Comparison {
  // A bracket is read at the ε of the verify run that it is compared with.
  const verify = [before, after].find(({ command }) => command === "verify");
  const epsilon = verify ? epsilonOf(verify) : Math.min(epsilonOf(before) ?? 0, epsilonOf(after) ?? 0);
  const hasOtherUnits = isRadiusPerFeature(before) !== isRadiusPerFeature(after);
  if (hasOtherUnits || (before.command !== after.command && epsilon === null)) {
    return {
      shared: 0,
      better: 0,
      worse: [],
      cautions: ["A radius run can only be compared at a single ε."],
    };
  }
  const tolerance = Math.max(
    ...[before, after].map((run) => (run.command === "radius" ? run.settings.tolerance : 0)),
  );

  const isWorse = (was: Row, now: Row): boolean => {
    if ("verdict" in was || "verdict" in now) {
      return STANDINGS.indexOf(standingOf(now, epsilon)) > STANDINGS.indexOf(standingOf(was, epsilon));
    }
    if (was.refutedAt === 0) return false;
    // Two searches on one model may end a tolerance apart.
    const provedLess = now.provedUpTo < Math.min(was.provedUpTo, epsilon ?? 0) - tolerance;
    return provedLess || (now.refutedAt !== null && now.refutedAt <= was.provedUpTo);
  };
  const describe = (row: Row): string => {
    if (verify || "verdict" in row || row.refutedAt === 0) return STANDING_NAMES[standingOf(row, epsilon)];
    const refuted = row.refutedAt === null ? "" : `, refuted at ${decimal(row.refutedAt)}`;
    return `Proved up to ${decimal(row.provedUpTo)}${refuted}`;
  };

  const earlier = new Map<number, Row>(before.results.map((row) => [row.index, row]));
  const pairs = after.results.flatMap((now) => {
    const was = earlier.get(now.index);
    return was?.label === now.label ? [{ was, now }] : [];
  });
  return {
    shared: pairs.length,
    better: pairs.filter(({ was, now }) => isWorse(now, was)).length,
    worse: pairs
      .filter(({ was, now }) => isWorse(was, now))
      .map(({ was, now }) => ({
        index: now.index,
        label: now.label,
        before: describe(was),
        after: describe(now),
      }))
      .sort((a, b) => a.index - b.index),
    cautions: cautionsOf(before, after),
  };
}

const isRadiusPerFeature = (run: ReportedRun) =>
  run.command === "radius" && run.settings.epsilon !== undefined;

function cautionsOf(before: ReportedRun, after: ReportedRun): string[] {
  const cautions: string[] = [];
  if (before.inputsHash !== after.inputsHash) {
    cautions.push("The input sets differ. Inputs are matched by index and label.");
  }
  if (before.command === after.command) {
    if (!isDeepStrictEqual(before.settings.epsilon, after.settings.epsilon)) {
      cautions.push(
        `The regions differ: ${describeRegion(before)} before, and ${describeRegion(after)} after.`,
      );
    }
  }
  for (const setting of ["perturbation", "clip", "arithmetic", "timeout"] as const) {
    if (!isDeepStrictEqual(before.settings[setting], after.settings[setting])) {
      cautions.push(`The runs differ in --${setting}.`);
    }
  }
  return cautions;
}
