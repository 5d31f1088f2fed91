import type { ReportView } from "../view.js";
import { comparisonPage } from "./comparison-page.js";
import { count, element, note } from "./dom.js";
import { runPage } from "./run-page.js";

const view: ReportView = JSON.parse(document.getElementById("report-data")?.textContent ?? "");

function header(title: string, subtitle: string): HTMLElement {
  const brand = element("p", { className: "brand" }, "batchproof");
  return element("header", {}, brand, element("h1", {}, title), note(subtitle));
}

function page(): HTMLElement[] {
  const [first, ...others] = view.runs;
  if (others.length > 0) {
    return [
      header(`${view.runs.length} runs compared`, `The baseline is ${first.name}.`),
      ...comparisonPage(view),
    ];
  }
  const subtitle = `Robustness of ${count(first.inputs)} inputs in the L∞ norm, ${first.region}`;
  return [header(first.model, subtitle), ...runPage(first)];
}

const draw = () => document.querySelector("main")?.replaceChildren(...page());
draw();
// A canvas does not follow the style sheet by itself.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
