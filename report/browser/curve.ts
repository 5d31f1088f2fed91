import type { ChartDataset } from "chart.js";
import { decimal } from "../format.js";
import { provedTitle, type RunView } from "../view.js";
import { axisTitle, chart, colour, PERCENT_AXIS, seriesColour } from "./chart.js";
import { card, note } from "./dom.js";

/** The true share of robust inputs lies between the certified and the unrefuted share. */
function datasetsOf(
  { curve, command }: RunView,
  tint: (opacity?: string) => () => string,
  label: string,
  bandLabel: string,
): ChartDataset<"line">[] {
  if (curve.length === 0) return [];
  const points = (share: "certified" | "unrefuted") =>
    curve.map((point) => ({ x: point.epsilon, y: 100 * point[share] }));
  const certified = { label, data: points("certified"), borderColor: tint(), backgroundColor: tint() };
  if (command === "verify") return [{ ...certified, pointRadius: 6, clip: false }];
  return [
    { ...certified, pointRadius: 0, borderWidth: 2, clip: false },
    {
      label: bandLabel,
      data: points("unrefuted"),
      backgroundColor: tint("44"),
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
      ? datasetsOf(runs[0], (opacity) => colour("robust", opacity), "Certified", "Not refuted")
      : runs.flatMap((run, position) =>
          datasetsOf(run, (opacity) => seriesColour(position, opacity), run.name, `${run.name}, not refuted`),
        );
  const title = provedTitle(runs.every(({ hasAccuracy }) => hasAccuracy));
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
