import { countResults } from "../../results/summarize.js";
import { duration, percent } from "../format.js";
import { type Change, type ComparisonView, classNameOf, describePrediction, describeSide } from "../view.js";
import { classComparisonCard } from "./accuracy.js";
import { curveCard } from "./curve.js";
import { block, card, count, element, menu, note, warning } from "./dom.js";
import { openingOf } from "./opening.js";
import { runPage } from "./run-page.js";
import { type Column, pagedTable, plainTable } from "./table.js";
import { type Run, unpack } from "./unpack.js";

function overviewCard(runs: readonly Run[]): HTMLElement {
  const countsOf = (run: Run) => countResults(run.rows, run.epsilon);
  const figure = (
    title: string,
    value: (run: Run) => number,
    format: (value: number, whole: number) => string,
  ) => ({
    title,
    value,
    show: (run: Run) => format(value(run), run.rows.length),
  });
  const columns: Column<Run>[] = [
    { title: "Run", value: ({ name }) => name },
    figure("Proved robust", (run) => countsOf(run).robust, percent),
    figure(
      "Accuracy",
      (run) => (run.hasAccuracy ? run.rows.length - countsOf(run).misclassified : -1),
      (correct, inputs) => (correct < 0 ? "no labels" : percent(correct, inputs)),
    ),
    figure("Not robust", (run) => countsOf(run).notRobust, count),
    figure("Unknown", (run) => countsOf(run).unknown, count),
    figure(
      "Inputs",
      ({ inputs }) => inputs,
      (inputs, done) => (done < inputs ? `${count(done)} of ${count(inputs)}` : count(inputs)),
    ),
    figure(
      "Time",
      ({ seconds }) => seconds ?? -1,
      (seconds) => (seconds < 0 ? "unfinished" : duration(seconds)),
    ),
    { title: "Model", value: ({ model }) => model },
    { title: "Region", value: ({ region }) => region },
  ];
  return card("Runs", plainTable(columns, runs));
}

function changesCard(
  first: Run,
  run: Run,
  { shared, changes: packed, warnings }: ComparisonView,
): HTMLElement {
  const changes = unpack(packed);
  const columns: Column<Change>[] = [
    { title: "Input", value: ({ index }) => index },
    { title: "Class", value: ({ label }) => classNameOf(run, label) },
    { title: "Change", value: ({ change }) => change },
    { title: first.name, value: ({ before }) => describeSide(before) },
    { title: run.name, value: ({ after }) => describeSide(after) },
    { title: "Prediction", value: (change) => describePrediction(first, run, change) },
  ];
  const [worse, better, others] = ["worse", "better", "none"].map((kind) =>
    changes.filter(({ change }) => change === kind),
  );
  const predictions = changes.filter(({ predictionChanged }) => predictionChanged).length;
  return card(
    `Inputs that changed in ${run.name}`,
    note(
      `Of ${count(shared)} inputs shared with ${first.name}, ${count(worse.length)} got worse and ${count(better.length)} got better. ` +
        `The prediction changed on ${count(predictions)}.`,
    ),
    ...warnings.map((text) => warning(text)),
    ...(changes.length > 0 ? [pagedTable(columns, [...worse, ...better, ...others])] : []),
  );
}

export function comparisonPage(runs: readonly Run[], comparisons: readonly ComparisonView[]): HTMLElement[] {
  const choice = menu(
    "Run",
    runs.map(({ name }, position) => [String(position), name]),
  );
  const details = block("stack");
  const showChosen = () => {
    const run = runs[choice.selectedIndex];
    details.replaceChildren(element("header", {}, ...openingOf(run, "h2")), ...runPage(run));
  };
  choice.selectedIndex = runs.length - 1;
  choice.onchange = showChosen;
  showChosen();
  return [
    overviewCard(runs),
    block(
      "pair",
      classComparisonCard(runs),
      ...(runs.some(({ epsilon }) => epsilon !== null) ? [curveCard(runs)] : []),
    ),
    ...comparisons.map((comparison, position) => changesCard(runs[0], runs[position + 1], comparison)),
    block("controls", element("h2", {}, "Details of"), choice),
    details,
  ];
}
