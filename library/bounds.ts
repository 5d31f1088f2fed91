import { boundsArrays } from "../results/bounds-files.js";
import type { BoundsOptions } from "./options.js";
import type { Runner } from "./runner.js";
import { runVerify, type VerifyResult } from "./verify.js";

export interface BoundsResult extends VerifyResult {
  /** For each verdict, a bound below each output over the input's region. It is −∞ where none was proved. */
  readonly lower: readonly Float64Array[];
  readonly upper: readonly Float64Array[];
}

export async function runBounds(runner: Runner, options: BoundsOptions): Promise<BoundsResult> {
  const result = await runVerify(runner, { ...options, property: "bounds" });
  const { shape, lower, upper } = boundsArrays(result.summary, result.verdicts);
  const rowsOf = (values: Float64Array) =>
    result.verdicts.map((_, row) => values.subarray(row * shape[1], (row + 1) * shape[1]));
  return { ...result, lower: rowsOf(lower), upper: rowsOf(upper) };
}
