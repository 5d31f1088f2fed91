import type { ReportView } from "../view.js";
import { comparisonPage } from "./comparison-page.js";
import { element } from "./dom.js";
import { openingOf, warningsOf } from "./opening.js";
import { runPage } from "./run-page.js";
import { unpackRun } from "./unpack.js";

const view: ReportView = JSON.parse(document.getElementById("report-data")?.textContent ?? "");

function header(...contents: HTMLElement[]): HTMLElement {
  return element("header", {}, element("p", { className: "brand" }, "batchproof"), ...contents);
}

function page(): HTMLElement[] {
  const runs = view.runs.map(unpackRun);
  const [first] = runs;
  if (runs.length === 1) return [header(...openingOf(first, "h1")), ...runPage(first)];
  return [
    header(
      element("h1", {}, `${runs.length} runs compared, with ${first.name} as the baseline`),
      ...runs.map(({ name, headline }) => element("p", {}, element("strong", {}, `${name}: `), headline)),
      ...runs.flatMap((run) => warningsOf(run, ` on ${run.name}`)),
    ),
    ...comparisonPage(runs, view.comparisons),
  ];
}

document.querySelector("main")?.replaceChildren(...page());
