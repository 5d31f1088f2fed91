import { exactInterval } from "../../results/interval.js";
import { countResults, STANDINGS, type Standing } from "../../results/summarize.js";
import type { Counts } from "../../results/types.js";
import { duration, intervalText, percent } from "../format.js";
import { classNameOf, groupNameOf, provedTitle, sizeText } from "../view.js";
import { chart, colour, PERCENT_AXIS, seriesColour } from "./chart.js";
import { badge, bar, block, type Content, card, count, element, note } from "./dom.js";
import type { Run } from "./unpack.js";

const LONGEST_TICK = 18;
/** More classes than this do not fit as rows. */
const MOST_ROWS = 12;

/** Bars have the misclassified apart from the other inputs that are not robust. */
function byStanding({ robust, unknown, notRobust, misclassified }: Counts): Record<Standing, number> {
  return { robust, unknown, not_robust: notRobust - misclassified, misclassified };
}

function tile(title: Content, figure: string, detail: string): HTMLElement {
  return block("tile", block("note", title), element("strong", {}, figure), note(detail));
}

/** The headline figures. Shares are of the inputs that have a result. */
export function totalsOf(run: Run, epsilon: number | null): HTMLElement[] {
  const counts = countResults(run.rows, epsilon);
  const { inputs, robust, notRobust, unknown, misclassified } = counts;
  const share = (part: number) => percent(part, inputs);
  const correct = inputs - misclassified;
  const isDone = inputs >= run.inputs;
  const interval =
    run.isSample && isDone ? `; 95% interval ${intervalText(exactInterval(robust, inputs))}` : "";
  const ofWhich =
    run.hasAccuracy || misclassified > 0
      ? `, of which ${count(misclassified)} ${run.claim ? "at the input itself" : "misclassified"}`
      : "";
  const tiles = block(
    "tiles",
    tile(
      provedTitle(run.hasAccuracy),
      share(robust),
      `${count(robust)} of ${count(inputs)} proved${interval}`,
    ),
    tile(badge("not_robust"), count(notRobust), share(notRobust) + ofWhich),
    tile(badge("unknown"), count(unknown), share(unknown)),
    ...(run.hasAccuracy ? [tile("Accuracy", share(correct), `${count(correct)} correct, unperturbed`)] : []),
    isDone
      ? tile("Time", run.seconds === null ? "–" : duration(run.seconds), "wall clock")
      : tile("Done", percent(inputs, run.inputs), `${count(inputs)} of ${count(run.inputs)} inputs`),
  );
  const onSolver = run.rows.filter((row) => "proof" in row && row.proof === "solver").length;
  const remarks = [
    run.claim
      ? `Robust: under every allowed change, the model is proved to ${run.claim}. Not robust: it was seen not to. Unknown: neither was shown.`
      : "Robust: no allowed change alters the class. Not robust: one that does was found. Unknown: neither was shown.",
    !(run.hasAccuracy || run.claim) &&
      "The inputs have no labels, so each had to keep the class that the model predicts for it.",
    run.advice,
    onSolver > 0 && `${count(onSolver)} of the proofs rest on the MILP solver's word, and were not checked.`,
  ];
  return [
    tiles,
    bar({ ...byStanding(counts), open: run.inputs - inputs }),
    block("", ...remarks.flatMap((text) => (text ? [note(text)] : []))),
  ];
}

function classAxis(names: string[]) {
  const callback = (position: string | number) => {
    const name = names[Number(position)];
    return name.length > LONGEST_TICK ? `${name.slice(0, LONGEST_TICK - 1)}…` : name;
  };
  return { grid: { display: false }, ticks: { callback, autoSkip: names.length > MOST_ROWS } };
}

export function classCard(run: Run, epsilon: number | null): HTMLElement {
  const groups = [...run.rowsByClass];
  const names = groups.map(([label]) => classNameOf(run, label));
  const counts = groups.map(([, rows]) => byStanding(countResults(rows, epsilon)));
  const sizes = groups.map(([, rows]) => rows.length);
  const [classes, shares] = groups.length > MOST_ROWS ? (["x", "y"] as const) : (["y", "x"] as const);
  const described = names.map((name, at) => `${name} ${percent(counts[at].robust, sizes[at])}`).join(", ");
  const label = ({ datasetIndex, dataIndex }: { datasetIndex: number; dataIndex: number }) => {
    const standing = STANDINGS[datasetIndex];
    const [part, whole] = [counts[dataIndex][standing], sizes[dataIndex]];
    return `${groupNameOf(run, standing)}: ${count(part)} of ${count(whole)} (${percent(part, whole)})`;
  };
  const at = run.command === "radius" ? ` at ${sizeText(run, epsilon ?? 0)}` : "";
  return card(
    `${provedTitle(run.hasAccuracy)} per class${at}`,
    chart(`${provedTitle(run.hasAccuracy)}: ${described}`, {
      type: "bar",
      data: {
        labels: names,
        datasets: STANDINGS.map((standing) => ({
          label: groupNameOf(run, standing),
          data: counts.map((ofClass, at) => (100 * ofClass[standing]) / sizes[at]),
          backgroundColor: colour(standing),
          maxBarThickness: 36,
        })),
      },
      options: {
        indexAxis: classes,
        interaction: { mode: "index", axis: classes, intersect: false },
        plugins: { tooltip: { callbacks: { label } } },
        scales: {
          [classes]: { ...classAxis(names), stacked: true },
          [shares]: { ...PERCENT_AXIS, stacked: true },
        },
      },
    }),
  );
}

/** The runs side by side, each at its own ε. */
export function classComparisonCard(runs: readonly Run[]): HTMLElement {
  const groups = runs.map(({ rowsByClass }) => rowsByClass);
  const labels = [...new Set(groups.flatMap((ofRun) => [...ofRun.keys()]))].sort((a, b) => a - b);
  const names = labels.map((label) => classNameOf(runs[0], label));
  const datasets = runs.map((run, position) => ({
    label: run.name,
    backgroundColor: seriesColour(position),
    data: labels.map((label) => {
      const rows = groups[position].get(label);
      return rows ? (100 * countResults(rows, run.epsilon).robust) / rows.length : null;
    }),
  }));
  const title = provedTitle(runs.every(({ hasAccuracy }) => hasAccuracy));
  return card(
    `${title} per class and run`,
    chart(`${title} in each run and class`, {
      type: "bar",
      data: { labels: names, datasets },
      options: { interaction: { mode: "index" }, scales: { x: classAxis(names), y: PERCENT_AXIS } },
    }),
  );
}
