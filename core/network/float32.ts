import type { Network } from "./network.js";

/** Reasons of an `unknown` in float32 arithmetic. */
export const FLOAT32_OVERFLOW = "the network's values may overflow float32";
export const WITHIN_FLOAT32_ROUNDING = "the margin is within the worst case of float32 rounding";

/**
 * What is assumed of a runtime's exp (relative), of its log (relative to the larger of 1 and the result)
 * and of its Sigmoid (absolute). It is eight units in the last place of 1.
 */
const FUNCTION_ERROR = 2 ** -20;

/** A last operator that keeps the scores' order over the reals, but may round two of them to a tie. */
export type Squashing =
  | {
      readonly operator: "Softmax" | "LogSoftmax";
      readonly classes: number;
      /** For LogSoftmax: a bound on the size of the label's score over the region. 2²⁴ unless given. */
      readonly largestScore?: number;
    }
  | {
      readonly operator: "Sigmoid";
      /** Bounds over the region. Both may be 0 for a single score, which is compared with 0. */
      readonly lowestOfLabel: number;
      readonly highestOfRivals: number;
    };

/**
 * By how much the label's score must lead for it to stay strictly highest through the operator in float32.
 * Undefined if it may saturate, so that no lead is enough. docs/soundness.md derives each case.
 */
export function separationThrough(squashing: Squashing): number | undefined {
  switch (squashing.operator) {
    case "Softmax":
      return 4 * FUNCTION_ERROR;
    case "LogSoftmax": {
      const { classes, largestScore = 2 ** 24 } = squashing;
      return 8 * FUNCTION_ERROR * (1 + Math.log(classes)) + 2 ** -45 * largestScore;
    }
    case "Sigmoid": {
      // A lead of at most 1 is taken where the curve is steepest, which is within this distance of zero.
      const reach = Math.max(0, squashing.highestOfRivals, -squashing.lowestOfLabel) + 1;
      const slope = 1 / (2 + 2 * Math.cosh(reach));
      const separation = (3 * FUNCTION_ERROR) / slope;
      return separation <= 1 ? separation : undefined;
    }
  }
}

/**
 * The network on which a proof of robustness shows a lead of more than `separation`. Each output's error
 * grows by half of it, so every strategy and the checker honour it, and counterexamples stay true ones.
 */
export function withSeparation(network: Network, separation: number): Network {
  const widened = (error: number): number => (error + separation / 2) * (1 + 2 ** -50);
  const biasError = network.biasError.map((error, i) => (i < network.outputs.start ? error : widened(error)));
  return { ...network, biasError };
}
