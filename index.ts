import type { BoundsResult } from "./library/bounds.js";
import type { BoundsOptions, RadiusOptions, VerifyOptions } from "./library/options.js";
import type { RadiusResult } from "./library/radius.js";
import { withRunner } from "./library/runner.js";
import type { VerifyResult } from "./library/verify.js";
import type { Comparison } from "./report/compare.js";

export { BatchproofError, type ErrorCode } from "./core/errors.js";
export type { InputArrays } from "./formats/inputs/options.js";
export type { InputBox, Variants } from "./library/options.js";
export type {
  BatchRecord,
  Bracket,
  CurvePoint,
  RadiusSummary,
  Verdict,
  VerifySummary,
} from "./results/types.js";
export type {
  BoundsOptions,
  BoundsResult,
  Comparison,
  RadiusOptions,
  RadiusResult,
  VerifyOptions,
  VerifyResult,
};

// The readers are imported late, so that the workers start while they load.

/** Decides for each input whether the model keeps its class over the whole ball or box around it. */
export function verify(options: VerifyOptions): Promise<VerifyResult> {
  return withRunner(options, async (runner) => {
    const { runVerify } = await import("./library/verify.js");
    return runVerify(runner, options);
  });
}

/** Brackets each input's radius, from the largest ε proved to the smallest refuted. */
export function radius(options: RadiusOptions): Promise<RadiusResult> {
  return withRunner(options, async (runner) => {
    const { runRadius } = await import("./library/radius.js");
    return runRadius(runner, options);
  });
}

/** Proves bounds on every output over each input's region, and tightens them to the `tolerance` while there is time. */
export function bounds(options: BoundsOptions): Promise<BoundsResult> {
  return withRunner(options, async (runner) => {
    const { runBounds } = await import("./library/bounds.js");
    return runBounds(runner, options);
  });
}

/** The inputs that got worse or better between two result folders. */
export async function compare(oldFolder: string, newFolder: string): Promise<Comparison> {
  const { compareFolders } = await import("./library/compare.js");
  return compareFolders(oldFolder, newFolder).comparison;
}
