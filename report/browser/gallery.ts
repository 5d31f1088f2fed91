import type { Example, Row } from "../view.js";
import type { Counterexamples } from "./counterexamples.js";
import { block, card, count, element, note } from "./dom.js";
import { figureOf } from "./figure.js";
import type { Run } from "./unpack.js";

const SHOWN = { atFirst: 8, later: 40 };
const MOST_MOVES = 8;

function legendOf({ shown }: Example): string {
  if (!("width" in shown)) return " Each value is in the units of its column.";
  return ` Differences are magnified: ${shown.channels === 1 ? "red is brighter, blue darker" : "grey is no change"}.`;
}

/** Shows one counterexample over the page, large and in full. */
export function openCounterexample(run: Run, examples: Counterexamples, row: Row): void {
  const dialog = element(
    "dialog",
    { ariaLabel: `Counterexample of input ${row.index}`, onclose: () => dialog.remove() },
    block("controls", element("button", { onclick: () => dialog.close() }, "Close")),
    figureOf(run, row, examples.of(row)),
  );
  document.body.append(dialog);
  dialog.showModal();
}

export function galleryCard(run: Run, examples: Counterexamples): HTMLElement {
  const { rows } = examples;
  if (rows.length === 0)
    return card(
      "Counterexamples",
      note(
        `None was found for ${run.claim ? "an input at which the property holds" : "a correctly classified input"}.`,
      ),
    );
  const gallery = block("gallery");
  const more = element("button", { onclick: () => show(SHOWN.later) });
  const status = note("");

  function show(added: number): void {
    for (const row of rows.slice(gallery.children.length, gallery.children.length + added)) {
      const figure = figureOf(run, row, examples.of(row), MOST_MOVES);
      figure.onclick = () => openCounterexample(run, examples, row);
      gallery.append(figure);
    }
    const left = rows.length - gallery.children.length;
    status.textContent = `${count(gallery.children.length)} of ${count(rows.length)} shown. Each also opens from its row under Inputs.`;
    more.textContent = `Show ${Math.min(left, SHOWN.later)} more`;
    more.hidden = left === 0;
  }
  show(SHOWN.atFirst);
  const legend = note("ONNX Runtime confirmed each one.");
  // A figure says so itself if its counterexample is missing.
  examples.of(rows[0]).then(
    (first) => legend.append(legendOf(first)),
    () => {},
  );
  return card("Counterexamples", legend, gallery, block("controls", status, more));
}
