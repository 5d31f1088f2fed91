import { isOpen } from "../../formats/results/summarize.js";
import { duration, percent } from "../format.js";
import {
  classNameOf,
  countStandings,
  GROUP_NAMES,
  provedTitle,
  type Row,
  type RunView,
  STANDINGS,
  sizeText,
} from "../view.js";
import { chart, colour, PERCENT_AXIS, seriesColour } from "./chart.js";
import { badge, block, type Content, card, count, element, note } from "./dom.js";

const LONGEST_TICK = 18;
/** More classes than this do not fit as rows. */
const MOST_ROWS = 12;

export function rowsByClass({ rows }: RunView): Map<number, Row[]> {
  const groups = new Map<number, Row[]>();
  for (const row of rows) {
    if (!groups.has(row.label)) groups.set(row.label, []);
    groups.get(row.label)?.push(row);
  }
  return new Map([...groups].sort(([a], [b]) => a - b));
}

function tile(title: Content, figure: string, detail: string): HTMLElement {
  return block("tile", block("note", title), element("strong", {}, figure), note(detail));
}

/** The headline figures. Shares are of all selected inputs, so an unfinished run never looks better for it. */
export function totalsOf(run: RunView, epsilon: number | null): HTMLElement[] {
  const counts = countStandings(run.rows, epsilon);
  const share = (part: number) => percent(part, run.inputs);
  const correct = run.rows.length - counts.misclassified;
  const onSolver = run.rows.filter((row) => "proof" in row && row.proof === "solver").length;
  const bar = block("bar");
  for (const [standing, size] of [...Object.entries(counts), ["", run.inputs - run.rows.length] as const]) {
    if (size > 0) bar.appendChild(element("span", { className: standing })).style.flexGrow = String(size);
  }
  const notRobust = counts.not_robust + counts.misclassified;
  const ofWhich =
    run.hasLabels || counts.misclassified > 0
      ? `, of which ${count(counts.misclassified)} misclassified`
      : "";
  const tiles = block(
    "tiles",
    tile(
      provedTitle(run.hasLabels),
      share(counts.robust),
      `${count(counts.robust)} of ${count(run.inputs)} proved`,
    ),
    tile(badge("not_robust"), count(notRobust), share(notRobust) + ofWhich),
    tile(badge("unknown"), count(counts.unknown), share(counts.unknown)),
    ...(run.hasLabels ? [tile("Accuracy", share(correct), `${count(correct)} correct, unperturbed`)] : []),
    tile("Time", run.seconds === null ? "–" : duration(run.seconds), "wall clock"),
  );
  const open = run.rows.filter(isOpen).length;
  const remarks = [
    "Robust: no allowed change alters the class. Not robust: one that does was found. Unknown: neither was shown.",
    !run.hasLabels &&
      "The inputs have no labels, so each had to keep the class that the model predicts for it.",
    open > 0 &&
      `To go on with the ${count(open)} still open, repeat the command with --retry-unknown and a longer --timeout.`,
    onSolver > 0 && `${count(onSolver)} of the proofs rest on the MILP solver's word, and were not checked.`,
  ];
  return [tiles, bar, block("", ...remarks.flatMap((text) => (text ? [note(text)] : [])))];
}

function classAxis(names: string[]) {
  const callback = (position: string | number) => {
    const name = names[Number(position)];
    return name.length > LONGEST_TICK ? `${name.slice(0, LONGEST_TICK - 1)}…` : name;
  };
  return { grid: { display: false }, ticks: { callback, autoSkip: names.length > MOST_ROWS } };
}

export function classCard(run: RunView, epsilon: number | null): HTMLElement {
  const groups = [...rowsByClass(run)];
  const names = groups.map(([label]) => classNameOf(run, label));
  const counts = groups.map(([, rows]) => countStandings(rows, epsilon));
  const sizes = groups.map(([, rows]) => rows.length);
  const [classes, shares] = groups.length > MOST_ROWS ? (["x", "y"] as const) : (["y", "x"] as const);
  const described = names.map((name, at) => `${name} ${percent(counts[at].robust, sizes[at])}`).join(", ");
  const label = ({ datasetIndex, dataIndex }: { datasetIndex: number; dataIndex: number }) => {
    const standing = STANDINGS[datasetIndex];
    const [part, whole] = [counts[dataIndex][standing], sizes[dataIndex]];
    return `${GROUP_NAMES[standing]}: ${count(part)} of ${count(whole)} (${percent(part, whole)})`;
  };
  const at = run.command === "radius" ? ` at ${sizeText(run, epsilon ?? 0)}` : "";
  return card(
    `${provedTitle(run.hasLabels)} per class${at}`,
    chart(`${provedTitle(run.hasLabels)}: ${described}`, {
      type: "bar",
      data: {
        labels: names,
        datasets: STANDINGS.map((standing) => ({
          label: GROUP_NAMES[standing],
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
export function classComparisonCard(runs: readonly RunView[]): HTMLElement {
  const groups = runs.map(rowsByClass);
  const labels = [...new Set(groups.flatMap((ofRun) => [...ofRun.keys()]))].sort((a, b) => a - b);
  const names = labels.map((label) => classNameOf(runs[0], label));
  const datasets = runs.map((run, position) => ({
    label: run.name,
    backgroundColor: seriesColour(position),
    data: labels.map((label) => {
      const rows = groups[position].get(label);
      return rows ? (100 * countStandings(rows, run.epsilon).robust) / rows.length : null;
    }),
  }));
  const title = provedTitle(runs.every(({ hasLabels }) => hasLabels));
  return card(
    `${title} per class and run`,
    chart(`${title} in each run and class`, {
      type: "bar",
      data: { labels: names, datasets },
      options: { interaction: { mode: "index" }, scales: { x: classAxis(names), y: PERCENT_AXIS } },
    }),
  );
}
