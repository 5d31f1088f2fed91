import type { RunView } from "../view.js";
import { count, element, note, warning } from "./dom.js";

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeStyle: "short", timeZone: "UTC" });

function provenanceOf({ finishedAt, version, arithmetic, seconds }: RunView): string {
  return [
    ...(finishedAt ? [`Finished ${DATE.format(new Date(finishedAt))} UTC`] : []),
    ...(version ? [`batchproof ${version}`] : []),
    ...(!version && seconds !== null
      ? ["An earlier release made this run, and stored no date or warnings"]
      : []),
    `Proofs hold in ${arithmetic}`,
  ].join(" · ");
}

export function warningsOf(run: RunView, prefix = ""): HTMLElement[] {
  const unfinished = `this run is unfinished: ${count(run.rows.length)} of ${count(run.inputs)} inputs have a result`;
  return [...(run.seconds === null ? [unfinished] : []), ...run.warnings].map((text) =>
    warning(text, prefix),
  );
}

/** What was proved, when and by which version, and every warning. */
export function openingOf(run: RunView, heading: "h1" | "h2"): HTMLElement[] {
  return [
    element(heading, { className: "headline" }, run.headline),
    note(provenanceOf(run)),
    ...warningsOf(run),
  ];
}
