import { basename } from "node:path";
import { arithmeticText } from "../results/arithmetic-text.js";
import { describeColumns } from "../results/column-text.js";
import type { RadiusRun, VerifyRun } from "../results/read-run.js";
import type { Manifest } from "../results/types.js";
import { decimal } from "./format.js";

/** A run as plain data. `readRun` gives one, but it need not come from a folder: `folder` only names it. */
export type ReportedRun = Omit<VerifyRun, "certificate"> | Omit<RadiusRun, "certificate">;

/** The ε of `verify` or the largest ε of `radius`, if it is one number. */
export function epsilonOf(run: ReportedRun): number | null {
  if (run.command === "radius") return run.settings.maxEpsilon;
  return typeof run.settings.epsilon === "number" ? run.settings.epsilon : null;
}

export function describeRegion(run: Manifest): string {
  const { perturbation } = run.settings;
  return perturbation ? `${perturbation}, ${describeSize(run)}` : (describeColumns(run) ?? describeSize(run));
}

function describeSize(run: Manifest): string {
  if (run.command === "radius") {
    const { maxEpsilon, epsilon } = run.settings;
    return epsilon === undefined
      ? `ε up to ${decimal(maxEpsilon)}`
      : `up to ${decimal(maxEpsilon)} × ε per feature`;
  }
  const { epsilon } = run.settings;
  if (epsilon === null) return "explicit boxes";
  return typeof epsilon === "number" ? `ε = ${decimal(epsilon)}` : "ε per feature";
}

/** The region, and the arithmetic unless that is the default. */
export function describeClaim(run: ReportedRun): string {
  return (
    describeRegion(run) + (run.settings.arithmetic === "model" ? "" : `, in ${arithmeticText(run.settings)}`)
  );
}

export function modelNameOf({ modelPath }: ReportedRun): string {
  return modelPath ? basename(modelPath) : "The model";
}

/** A folder from before this was stored learns it when it is resumed. */
export function hasLabels(run: ReportedRun): boolean {
  return run.hasLabels ?? run.summary?.hasLabels ?? true;
}
