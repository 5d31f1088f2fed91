import { COMPOSITE_CASES } from "./composite-cases.js";
import { FOLDING_CASES } from "./folding-cases.js";
import { LINEAR_CASES } from "./linear-cases.js";
import { OPERATOR_CASES } from "./operator-cases.js";
import { BLOCK_CASES } from "./quantised-cases.js";
import { STRUCTURE_CASES } from "./structure-cases.js";
import type { ModelSpec } from "./write-model.js";

/** Every operator and form, as the smallest model that shows it. */
export const ALL_CASES: Record<string, ModelSpec> = {
  ...OPERATOR_CASES,
  ...FOLDING_CASES,
  ...LINEAR_CASES,
  ...STRUCTURE_CASES,
  ...COMPOSITE_CASES,
  ...BLOCK_CASES,
};
