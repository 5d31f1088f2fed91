import { count, element, note, warning } from "./dom.js";
import type { Run } from "./unpack.js";

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeStyle: "short", timeZone: "UTC" });

function provenanceOf({ finishedAt, version, arithmetic, seconds }: Run): string {
  return [
    ...(finishedAt ? [`Finished ${DATE.format(new Date(finishedAt))} UTC`] : []),
    ...(version ? [`batchproof ${version}`] : []),
    ...(!version && seconds !== null
      ? ["An earlier release made this run, and stored no date or warnings"]
      : []),
    `Proofs hold in ${arithmetic}`,
  ].join(" · ");
}

export function warningsOf(run: Run, prefix = ""): HTMLElement[] {
  const unfinished = `this run is unfinished: ${count(run.rows.length)} of ${count(run.inputs)} inputs have a result, and the figures are of those alone. Quick inputs come first, so they may not stand for the rest`;
  return [...(run.seconds === null ? [unfinished] : []), ...run.warnings].map((text) =>
    warning(text, prefix),
  );
}

/** What was proved, when and by which version, and every warning. */
export function openingOf(run: Run, heading: "h1" | "h2"): HTMLElement[] {
  return [
    element(heading, { className: "headline" }, run.headline),
    note(provenanceOf(run)),
    ...warningsOf(run),
  ];
}
