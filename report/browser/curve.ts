import type { ChartDataset } from "chart.js";
import { decimal } from "../format.js";
import { countStandings, provedTitle, type RunView } from "../view.js";
import { axisTitle, chart, colour, PERCENT_AXIS, seriesColour } from "./chart.js";
import { card, note } from "./dom.js";

const STEPS = 200;

/** The true share of robust inputs lies between the certified and the unrefuted share. */
function datasetsOf(run: RunView, stroke: string, label: string, bandLabel: string): ChartDataset<"line">[] {
  const { rows, inputs, epsilon: largest, command } = run;
  if (largest === null) return [];
  const steps = run.hasWholeSizes ? largest : STEPS;
  const sizeAt = (step: number) => (run.hasWholeSizes ? step : largest * (step / STEPS));
  const epsilons =
    command === "verify" ? [largest] : Array.from({ length: steps + 1 }, (_, step) => sizeAt(step));
  const counts = epsilons.map((epsilon) => countStandings(rows, epsilon));
  const points = (sizes: number[]) =>
    sizes.map((size, at) => ({ x: epsilons[at], y: (100 * size) / inputs }));
  const certified = {
    label,
    data: points(counts.map(({ robust }) => robust)),
    borderColor: stroke,
    backgroundColor: stroke,
  };
  if (command === "verify") return [{ ...certified, pointRadius: 6, clip: false }];
  return [
    { ...certified, pointRadius: 0, borderWidth: 2, clip: false },
    {
      label: bandLabel,
      data: points(counts.map(({ not_robust, misclassified }) => inputs - not_robust - misclassified)),
      backgroundColor: `${stroke}44`,
      borderWidth: 0,
      pointRadius: 0,
      fill: "-1",
    },
  ];
}

/** A curve for each radius run, and a point for each verify run. */
export function curveCard(runs: readonly RunView[]): HTMLElement {
  const datasets =
    runs.length === 1
      ? datasetsOf(runs[0], colour("robust"), "Certified", "Not refuted")
      : runs.flatMap((run, position) =>
          datasetsOf(run, seriesColour(position), run.name, `${run.name}, not refuted`),
        );
  const title = provedTitle(runs.every(({ hasLabels }) => hasLabels));
  const unit = runs.every(({ radii }) => radii.length > 0) ? "share of each feature's ε" : "ε";
  return card(
    `${title} over ε`,
    chart(`${title} against ε`, {
      type: "line",
      data: { datasets },
      options: {
        interaction: { mode: "nearest", axis: "x", intersect: false },
        plugins: {
          legend: {
            labels: { filter: ({ datasetIndex = 0 }) => runs.length === 1 || !datasets[datasetIndex].fill },
          },
          tooltip: {
            callbacks: {
              title: ([{ parsed }]) => `${unit} = ${decimal(parsed.x ?? 0)}`,
              label: ({ dataset, parsed }) => `${dataset.label}: ${parsed.y?.toFixed(1)}%`,
            },
          },
        },
        scales: { x: { type: "linear", min: 0, ...axisTitle(unit) }, y: PERCENT_AXIS },
      },
    }),
    note(
      runs.some(({ command }) => command === "radius")
        ? "The shaded band is undecided: neither proved nor refuted at that ε."
        : "A verify run gives one point. batchproof radius gives the whole curve.",
    ),
  );
}
