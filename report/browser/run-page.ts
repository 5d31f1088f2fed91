import { decimal } from "../format.js";
import { type RunView, sizeText } from "../view.js";
import { classCard, totalsOf } from "./accuracy.js";
import { Counterexamples } from "./counterexamples.js";
import { curveCard } from "./curve.js";
import { block, card, element, note } from "./dom.js";
import { batchCard, stageCard } from "./effort.js";
import { galleryCard, openCounterexample } from "./gallery.js";
import { inputCard } from "./inputs.js";
import { type Column, pagedTable, plainTable } from "./table.js";
import type { Run } from "./unpack.js";

const CURIOUS = "For the curious";
/** More features than this are shown a page at a time. */
const MOST_RADII = 15;
const SLIDER_STEPS = 100;
const LONGEST_SHORT_VALUE = 24;

function settingsCard({ settings, notes }: RunView): HTMLElement {
  const entries = settings.map(([name, value]) =>
    block(
      value.length > LONGEST_SHORT_VALUE ? "long" : "",
      element("dt", {}, name),
      element("dd", {}, value),
    ),
  );
  return card("Settings and hashes", element("dl", {}, ...entries), block("", ...notes.map(note)));
}

function radiiCard({ radii }: RunView): HTMLElement {
  const columns: Column<RunView["radii"][number]>[] = [
    { title: "Feature", value: ([name]) => name },
    {
      title: "May change by",
      value: ([, radius]) => radius,
      show: ([, radius]) => (radius > 0 ? `± ${decimal(radius)}` : "held still"),
    },
  ];
  return card("ε per feature", (radii.length > MOST_RADII ? pagedTable : plainTable)(columns, radii));
}

/** Chooses the ε at which the brackets of a radius run are read. */
function epsilonSlider(run: RunView, show: (epsilon: number) => void): HTMLElement {
  const largest = run.epsilon ?? 0;
  const reading = element("output", {}, sizeText(run, largest));
  const steps = String(run.hasWholeSizes ? largest : SLIDER_STEPS);
  const slider = element("input", { type: "range", ariaLabel: "ε", max: steps, value: steps });
  slider.oninput = () => {
    const epsilon = run.hasWholeSizes
      ? slider.valueAsNumber
      : largest * (slider.valueAsNumber / SLIDER_STEPS);
    reading.value = sizeText(run, epsilon);
    show(epsilon);
  };
  return block("controls", reading, slider);
}

/** Empty if the run has nothing to tell of its solver. */
function curiousSection(run: Run): HTMLElement[] {
  const cards = [
    ...(run.command === "verify" ? [stageCard(run)] : []),
    ...(run.batches.count > 0 ? [batchCard(run)] : []),
  ];
  if (cards.length === 0) return [];
  const opening = block(
    "",
    element("h2", {}, CURIOUS),
    note("How the solver spent its time. None of this changes a verdict."),
  );
  return [element("section", { className: "stack curious", ariaLabel: CURIOUS }, opening, ...cards)];
}

export function runPage(run: Run): HTMLElement[] {
  const examples = new Counterexamples(run);
  const inputs = inputCard(run, (row) => openCounterexample(run, examples, row));
  const [totals, classes] = [block("stack"), block("stack")];
  const showAt = (epsilon: number | null) => {
    totals.replaceChildren(...totalsOf(run, epsilon));
    if (run.hasClasses) classes.replaceChildren(classCard(run, epsilon));
  };
  showAt(run.epsilon);

  const isRadius = run.command === "radius";
  const summary = element("section", { className: "card", ariaLabel: "Summary" }, totals);
  const slide = (epsilon: number) => {
    showAt(epsilon);
    inputs.showAt(epsilon);
  };
  if (isRadius) summary.prepend(epsilonSlider(run, slide));
  return [
    summary,
    ...(isRadius && run.hasClasses
      ? [block("pair", curveCard([run]), classes)]
      : isRadius
        ? [curveCard([run])]
        : run.hasClasses
          ? [classes]
          : []),
    ...(run.radii.length > 0 ? [radiiCard(run)] : []),
    galleryCard(run, examples),
    inputs.card,
    settingsCard(run),
    ...curiousSection(run),
  ];
}
