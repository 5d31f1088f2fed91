import { importingOf } from "../specifications/table.js";
import type { Settings } from "./types.js";

const TEXTS = {
  model: "the model's own precision",
  exact: "exact arithmetic",
  float32: "float32, in any order of summation",
};

/** What a run's proofs hold in. */
export function arithmeticText(settings: Pick<Settings, "arithmetic" | "property">): string {
  return TEXTS[importingOf(settings).arithmetic ?? settings.arithmetic];
}
