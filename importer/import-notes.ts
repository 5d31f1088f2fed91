import { type Categorical, TEXT_GRID } from "./categories/categorical.js";
import type { ModelInput } from "./model-input.js";
import type { Ending, ModelOutput } from "./model-output.js";
import { listed, quoted } from "./refusal.js";
import { describeShape, sizeOf } from "./shape.js";

export function notesOnInput({ batch, parts }: ModelInput, isRounded: boolean): string[] {
  const notes: string[] = [];
  if (parts.length > 1) {
    const names = listed(parts.map(({ name }) => name));
    notes.push(`The model's ${parts.length} inputs are joined in this order: ${names}.`);
  }
  if (batch > 1) {
    notes.push(`The model takes a fixed batch of ${batch}. Each input is verified as the first of a batch.`);
  }
  if (!isRounded && parts.some(({ grid }) => grid.kind === "float16")) {
    notes.push("The model is in float16. Proofs hold in exact arithmetic, from which it may stray widely.");
  }
  if (parts.some(({ grid }) => grid.kind === "integer" && grid !== TEXT_GRID)) {
    notes.push("The model takes whole numbers. Proofs also cover the values between them.");
  }
  return notes;
}

/** Text plainly has no radius, but a column of codes looks like any other number. */
export function notesOnCategories(columns: readonly Categorical[], names?: readonly string[]): string[] {
  const coded = columns
    .filter(({ words }) => !words)
    .map(({ feature }) => names?.[feature] ?? String(feature));
  if (coded.length === 0) return [];
  return [
    `The model takes the columns ${listed(coded)} for categories. Each changes only if --any or --epsilon names it.`,
  ];
}

export function notesOnRanking({ scores, raw, final, note }: ModelOutput): string[] {
  const notes: string[] = [];
  if (note) notes.push(note);
  if (sizeOf(scores.shape) === 1) {
    const side = ({ sign, threshold }: typeof raw) =>
      `${sign > 0 ? "above" : "below"} ${+threshold.toPrecision(7)}`;
    const after = final.threshold === raw.threshold ? "" : `, and so ${quoted(final.name)} is ${side(final)}`;
    notes.push(
      `The model has one output. As a classifier, it gives class 1 where its score is ${side(raw)}${after}.`,
    );
  } else if (raw.sign < 0) notes.push("The class with the lowest score wins.");
  if (scores.shape.filter((length) => length > 1).length > 1) {
    notes.push(`The output of shape ${describeShape(scores.shape)} is read as one list of scores.`);
  }
  return notes;
}

export function notesOnClasses({ classNames }: Ending): string[] {
  if (!classNames?.some((name, index) => name !== String(index))) return [];
  const shown = classNames.slice(0, 10).map((name, index) => `${index} is ${quoted(name)}`);
  return [`Classes are counted by position: ${shown.join(", ")}${classNames.length > 10 ? ", …" : ""}.`];
}
