import type { RadiusOptions, VerifyOptions } from "./gateway/library/options.js";
import type { RadiusResult } from "./gateway/library/radius.js";
import { withRunner } from "./gateway/library/runner.js";
import type { VerifyResult } from "./gateway/library/verify.js";

export { BatchproofError, type ErrorCode } from "./core/errors.js";
export type { InputArrays } from "./formats/inputs/options.js";
export type {
  BatchRecord,
  Bracket,
  CurvePoint,
  RadiusSummary,
  Verdict,
  VerifySummary,
} from "./formats/results/types.js";
export type { InputBox, Variants } from "./gateway/library/options.js";
export type { RadiusOptions, RadiusResult, VerifyOptions, VerifyResult };

// The readers are imported late, so that the workers start while they load.

/** Decides for each input whether the model keeps its class over the whole ball or box around it. */
export function verify(options: VerifyOptions): Promise<VerifyResult> {
  return withRunner(options, async (runner) => {
    const { runVerify } = await import("./gateway/library/verify.js");
    return runVerify(runner, options);
  });
}

/** Brackets each input's radius, from the largest ε proved to the smallest refuted. */
export function radius(options: RadiusOptions): Promise<RadiusResult> {
  return withRunner(options, async (runner) => {
    const { runRadius } = await import("./gateway/library/radius.js");
    return runRadius(runner, options);
  });
}
