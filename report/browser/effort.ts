import type { BatchRecord, StageTotals } from "../../results/types.js";
import { duration } from "../format.js";
import { classNameOf, type RunView } from "../view.js";
import { axisTitle, chart, colour, seriesColour } from "./chart.js";
import { block, card, count, note } from "./dom.js";
import { type Column, plainTable } from "./table.js";

type Stage = [name: string, totals: StageTotals];

const STAGE_ORDER = ["misclassified", "joint", "interval", "linear", "attack", "slopes", "branch", "milp"];

export function stageCard({ stages }: RunView): HTMLElement {
  const rank = ([name]: Stage) =>
    STAGE_ORDER.includes(name) ? STAGE_ORDER.indexOf(name) : STAGE_ORDER.length;
  const total = (title: string, key: keyof StageTotals, format = count): Column<Stage> => ({
    title,
    value: ([, totals]) => totals[key],
    show: ([, totals]) => (totals[key] > 0 ? format(totals[key]) : "–"),
  });
  return card(
    "What each stage decided",
    plainTable<Stage>(
      [
        { title: "Stage", value: ([name]) => name },
        total("Robust", "robust"),
        total("Not robust", "notRobust"),
        total("Unknown", "unknown"),
        total("Time", "seconds", duration),
      ],
      Object.entries(stages).sort((a, b) => rank(a) - rank(b)),
    ),
    note("Time is the sum over the inputs that a stage decided, on all workers, with their earlier stages."),
  );
}

export function batchCard(run: RunView): HTMLElement {
  const { batches, splitLayers } = run;
  const series = (
    label: string,
    backgroundColor: () => string,
    y: (batch: BatchRecord) => number,
    grow = 0,
  ) => ({
    label,
    backgroundColor,
    data: batches.drawn.map((batch) => ({ x: batch.at, y: y(batch) })),
    pointRadius: (batches.count > 500 ? 1.5 : 3) + grow,
    pointBorderWidth: 0,
  });
  const overTime = (title: string, ...datasets: ReturnType<typeof series>[]) =>
    chart(`${title} of each batch over time`, {
      type: "scatter",
      data: { datasets },
      options: {
        scales: {
          x: { min: 0, ...axisTitle("seconds into the run") },
          y: { min: 0, ticks: { precision: 0 }, ...axisTitle(title) },
        },
      },
    });
  const layers = Object.entries(splitLayers).map(
    ([label, layer]) => `${classNameOf(run, Number(label))}: ${layer}`,
  );
  return card(
    "Batches",
    ...(layers.length > 0 ? [note(`Split layers, by class. ${layers.join(", ")}.`)] : []),
    note(
      `${count(batches.count)} batches held ${count(batches.size)} inputs, and proved ${count(batches.proved)} of them jointly.`,
    ),
    block(
      "pair",
      overTime(
        "inputs",
        series("Proved jointly", colour("robust"), ({ proved }) => proved),
        series("Batch size", seriesColour(0, "88"), ({ size }) => size, 1.5),
      ),
      overTime(
        "inputs a second",
        series("Velocity", seriesColour(1, "bb"), ({ velocity }) => velocity),
      ),
    ),
  );
}
