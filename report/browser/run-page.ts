import { decimal } from "../format.js";
import type { RunView } from "../view.js";
import { classCard, totalsOf } from "./accuracy.js";
import { curveCard } from "./curve.js";
import { block, card, caution, count, element } from "./dom.js";
import { batchCard, stageCard } from "./effort.js";
import { galleryCard } from "./gallery.js";
import { inputCard } from "./inputs.js";

const SLIDER_STEPS = 100;
const LONGEST_SHORT_VALUE = 24;

function settingsCard({ settings }: RunView): HTMLElement {
  const entries = settings.map(([name, value]) =>
    block(
      value.length > LONGEST_SHORT_VALUE ? "long" : "",
      element("dt", {}, name),
      element("dd", {}, value),
    ),
  );
  return card("Settings and hashes", element("dl", {}, ...entries));
}

/** Chooses the ε at which the brackets of a radius run are read. */
function epsilonSlider(largest: number, show: (epsilon: number) => void): HTMLElement {
  const reading = element("output", {}, `ε = ${decimal(largest)}`);
  const steps = String(SLIDER_STEPS);
  const slider = element("input", { type: "range", ariaLabel: "ε", max: steps, value: steps });
  slider.oninput = () => {
    const epsilon = largest * (slider.valueAsNumber / SLIDER_STEPS);
    reading.value = `ε = ${decimal(epsilon)}`;
    show(epsilon);
  };
  return block("controls", reading, slider);
}

export function runPage(run: RunView): HTMLElement[] {
  const [totals, classes, inputs] = [block("stack"), block("stack"), block("stack")];
  const showAt = (epsilon: number | null) => {
    totals.replaceChildren(...totalsOf(run, epsilon));
    classes.replaceChildren(classCard(run, epsilon));
    inputs.replaceChildren(inputCard(run, epsilon));
  };
  showAt(run.epsilon);

  const isRadius = run.command === "radius";
  const summary = element("section", { className: "card", ariaLabel: "Summary" }, totals);
  if (isRadius) summary.prepend(epsilonSlider(run.epsilon ?? 0, showAt));
  if (run.seconds === null) {
    summary.prepend(
      caution(
        `This run is unfinished: ${count(run.rows.length)} of ${count(run.inputs)} inputs have a result.`,
      ),
    );
  }
  return [
    summary,
    isRadius ? block("pair", curveCard([run]), classes) : block("pair", classes, stageCard(run)),
    galleryCard(run),
    batchCard(run),
    inputs,
    settingsCard(run),
  ];
}
