import { decimal } from "../format.js";
import {
  classNameOf,
  countStandings,
  type Example,
  type Features,
  type Pictures,
  type RunView,
} from "../view.js";
import { block, card, count, element, note } from "./dom.js";
import { plainTable } from "./table.js";

const SHOWN_AT_FIRST = 8;
const DARKER = [53, 99, 214];
const BRIGHTER = [217, 83, 47];

/** White for no change, blue for less and red for more. */
function diverging(byte: number): number[] {
  const strength = Math.abs(byte - 128) / 128;
  return (byte < 128 ? DARKER : BRIGHTER).map((full) => 255 + strength * (full - 255));
}

function pictureOf(pictures: Pictures, kind: "original" | "perturbed" | "difference"): HTMLElement {
  const { width, height, channels } = pictures;
  const bytes = Uint8Array.from(atob(pictures[kind]), (character) => character.charCodeAt(0));
  const image = new ImageData(width, height);
  image.data.fill(255);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const byte = bytes[pixel];
    const ofOneChannel = kind === "difference" ? diverging(byte) : [byte, byte, byte];
    image.data.set(channels === 3 ? bytes.subarray(3 * pixel, 3 * pixel + 3) : ofOneChannel, 4 * pixel);
  }
  const canvas = element("canvas", { width, height, role: "img", ariaLabel: kind });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return block("", canvas, kind);
}

function featureTable({ changed, largest }: Features): HTMLElement {
  type Feature = Features["largest"][number];
  const column = (title: string, value: (feature: Feature) => number, digits: number) => ({
    title,
    value,
    show: (feature: Feature) => decimal(Number(value(feature).toPrecision(digits))),
  });
  const table = plainTable<Feature>(
    [
      { title: "Feature", value: ({ name }) => name },
      column("Original", ({ original }) => original, 5),
      column("Perturbed", ({ perturbed }) => perturbed, 5),
      column("Change", ({ original, perturbed }) => perturbed - original, 3),
    ],
    largest,
  );
  return changed > largest.length
    ? block("", table, note(`and ${count(changed - largest.length)} more`))
    : table;
}

function figureOf(run: RunView, { index, label, adversarial, cause, distance, shown }: Example): HTMLElement {
  const other = adversarial === undefined ? "another class" : classNameOf(run, adversarial);
  return element(
    "figure",
    {},
    element(
      "figcaption",
      {},
      element("strong", {}, `${classNameOf(run, label)} → ${other}`),
      note(`input ${index}, ${cause ?? `distance ${Number(distance.toPrecision(4))}`}`),
    ),
    "largest" in shown
      ? featureTable(shown)
      : block(
          "pictures",
          ...(["original", "perturbed", "difference"] as const).map((kind) => pictureOf(shown, kind)),
        ),
  );
}

function legendOf({ shown }: Example): string {
  if ("largest" in shown) return "";
  return ` Differences are magnified: ${shown.channels === 1 ? "red is brighter, blue darker" : "grey is no change"}.`;
}

export function galleryCard(run: RunView): HTMLElement {
  const { examples } = run;
  const found = countStandings(run.rows, Infinity).not_robust;
  if (examples.length === 0) {
    const text = found > 0 ? "Their files are missing." : "None was found for a correctly classified input.";
    return card("Counterexamples", note(text));
  }
  const isTabular = "largest" in examples[0].shown;
  const figures = (start: number, end?: number) =>
    examples.slice(start, end).map((example) => figureOf(run, example));
  const gallery = block(isTabular ? "gallery wide" : "gallery", ...figures(0, SHOWN_AT_FIRST));
  const showMore = () => {
    gallery.append(...figures(SHOWN_AT_FIRST));
    more.remove();
  };
  const more = block(
    "controls",
    element("button", { onclick: showMore }, `Show ${examples.length - SHOWN_AT_FIRST} more`),
  );
  const scope = found > examples.length ? `${examples.length} of ${count(found)} are in this report. ` : "";
  return card(
    "Counterexamples",
    note(`${scope}ONNX Runtime confirmed each one.${legendOf(examples[0])}`),
    gallery,
    ...(examples.length > SHOWN_AT_FIRST ? [more] : []),
  );
}
