import type { Settings } from "./types.js";

const TEXTS = {
  model: "the model's own precision",
  exact: "exact arithmetic",
  float32: "float32, in any order of summation",
};

/** What a run's proofs hold in. */
export function arithmeticText({ arithmetic }: Pick<Settings, "arithmetic">): string {
  return TEXTS[arithmetic];
}
