// A run's question in words, for the summary, the report and `check`.
import { basename } from "node:path";
import { specificationOf } from "../specifications/table.js";
import type { Manifest } from "./types.js";

/** What a proof shows of the model, such as "keep the correct class". */
export function claimOf({ settings, hasLabels = true, classNames, againstPath }: Manifest): string {
  const against = againstPath ? basename(againstPath) : undefined;
  return specificationOf(settings).claim(settings, { hasLabels, classNames, against });
}

export function questionText(run: Manifest): string {
  return `Does the model ${claimOf(run)}?`;
}

/** Whether each input has a class. */
export function hasClasses({ settings }: Pick<Manifest, "settings">): boolean {
  return specificationOf(settings).labels === "classes";
}

/** Whether an input at which the property fails unperturbed is one that the model misclassifies. */
export function asksForClass({
  settings: { property = "class", target },
}: Pick<Manifest, "settings">): boolean {
  return property === "class" && target === undefined;
}
