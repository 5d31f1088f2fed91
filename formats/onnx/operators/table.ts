import { ACTIVATIONS } from "./activations.js";
import { ARITHMETIC } from "./arithmetic.js";
import type { Operator } from "./call.js";
import { CONSTANTS } from "./constants.js";
import { INDEXING } from "./indexing.js";
import { POOLING } from "./pooling.js";
import { PRODUCTS } from "./products.js";
import { RESHAPING } from "./reshaping.js";

/** Every operator that may stand anywhere in a model. Those that may only end one are in `tail.ts`. */
export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  [ACTIVATIONS, ARITHMETIC, CONSTANTS, INDEXING, POOLING, PRODUCTS, RESHAPING].flatMap(Object.entries),
);
