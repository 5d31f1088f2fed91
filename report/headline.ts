import { describePerturbation } from "../results/perturbation-text.js";
import { claimOf } from "../results/question-text.js";
import { countResults } from "../results/summarize.js";
import { decimal, intervalText, percent } from "./format.js";
import { epsilonOf, hasLabels, modelNameOf, type ReportedRun } from "./reported-run.js";

/** With commas. `toLocaleString` would take 20 ms to load its tables. */
const grouped = (count: number) => `${count}`.replace(/\B(?=(\d{3})+$)/g, ",");

/** One sentence on what was proved of which model. */
export function headlineOf(run: ReportedRun): string {
  const { robust, inputs } = countResults(run.results, epsilonOf(run));
  const interval = run.summary?.interval ? `; 95% interval ${intervalText(run.summary.interval)}` : "";
  const share = inputs > 0 ? ` (${percent(robust, inputs)}${interval})` : "";
  const noun = `${run.settings.sample ? "sampled " : ""}${inputs === 1 ? "input" : "inputs"}`;
  const whole =
    inputs < run.inputs.length
      ? `the ${grouped(inputs)} ${noun} done so far${share}, out of ${grouped(run.inputs.length)}`
      : `${grouped(inputs)} ${noun}${share}`;
  return `${modelNameOf(run)} is proved to ${claimOf({ ...run, hasLabels: hasLabels(run) })} on ${grouped(robust)} of ${whole}, ${changeOf(run)}.`;
}

function changeOf(run: ReportedRun): string {
  const { epsilon, scale } = run.settings;
  const size = run.command === "radius" ? run.settings.maxEpsilon : 1;
  const perturbed = describePerturbation(run);
  if (perturbed) return `under ${perturbed}`;
  if (epsilon === null) return "everywhere in the box given for each";
  if (typeof epsilon === "object") {
    return `under any change of each feature by up to ${size === 1 ? "" : `${decimal(size)} × `}its own ε`;
  }
  const radius = epsilon ?? size;
  const levels = Number(decimal(radius * scale));
  const inLevels =
    scale !== 1 && levels > 0 && Number.isInteger(levels) ? ` (${levels}/${decimal(scale)})` : "";
  return `under any change of each ${run.image ? "pixel" : "feature"} by up to ε = ${decimal(radius)}${inLevels}`;
}
