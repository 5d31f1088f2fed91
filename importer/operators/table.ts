import { ACTIVATIONS } from "./activations.js";
import { ARITHMETIC } from "./arithmetic.js";
import { matMulOfBlocks } from "./block-weights.js";
import type { Operator } from "./call.js";
import { CONDITIONS } from "./conditions.js";
import { CONSTANTS } from "./constants.js";
import { CONTROL_FLOW } from "./control-flow.js";
import { convTranspose } from "./conv-transpose.js";
import { einsum } from "./einsum.js";
import { FEATURES } from "./features.js";
import { GENERATORS } from "./generators.js";
import { INDEXING } from "./indexing.js";
import { negativeLogLikelihood } from "./likelihood.js";
import { NONLINEARITIES } from "./nonlinearities.js";
import { PICKING } from "./picking.js";
import { POOLING } from "./pooling.js";
import { PRODUCTS } from "./products.js";
import { QUANTIZATION } from "./quantization.js";
import { REARRANGING } from "./rearranging.js";
import { REDUCTIONS } from "./reductions.js";
import { RESHAPING } from "./reshaping.js";
import { resize } from "./resize.js";
import { SAMPLING } from "./sampling.js";
import { SCATTERING } from "./scattering.js";
import { SEQUENCES } from "./sequences.js";
import { SIGNALS } from "./signals.js";
import { FINITENESS, STEPS } from "./steps.js";
import { topK } from "./top-k.js";

const TABLES: readonly Record<string, Operator>[] = [
  // These fold constants. Later tables extend some of them to computed values.
  STEPS,
  NONLINEARITIES,
  FINITENESS,
  ACTIVATIONS,
  ARITHMETIC,
  CONDITIONS,
  CONSTANTS,
  CONTROL_FLOW,
  FEATURES,
  GENERATORS,
  INDEXING,
  POOLING,
  PRODUCTS,
  QUANTIZATION,
  REARRANGING,
  REDUCTIONS,
  RESHAPING,
  SAMPLING,
  SCATTERING,
  SEQUENCES,
  SIGNALS,
  PICKING,
  {
    "com.microsoft.MatMulNBits": matMulOfBlocks,
    ConvTranspose: convTranspose,
    Einsum: einsum,
    NegativeLogLikelihoodLoss: negativeLogLikelihood,
    Resize: resize,
    TopK: topK,
    Upsample: resize,
  },
];

/** Every operator that may stand anywhere in a model, in some use. Those that may end one are in `head.ts`. */
export const OPERATORS: ReadonlyMap<string, Operator> = new Map(TABLES.flatMap(Object.entries));
