import { createHash } from "node:crypto";
import type { Box } from "../core/network/box.js";
import type { Statement } from "./perturbations.js";
import type { Axis } from "./table/axes.js";

export const SUBJECT_BYTES = 32;

/**
 * A hash of the statement that a certificate is written for: the label and the outer box of the region.
 * It is no part of the proof. It lets a check notice a smaller region, on which the proof holds too.
 */
export function subjectOf(label: number, { lower, upper }: Box): Uint8Array {
  // Adding zero turns −0 into 0.
  const [lows, highs] = [lower, upper].map((ends) => ends.map((end) => end + 0));
  return createHash("sha256").update(Int32Array.of(label)).update(lows).update(highs).digest();
}

/** As `subjectOf`, for the region of a perturbation. */
export function subjectOfCover(label: number, { perturbation, size, centre, clip }: Statement): Uint8Array {
  const numbers = Float64Array.from([size, clip?.lower ?? -Infinity, clip?.upper ?? Infinity, ...centre]);
  // Adding zero turns −0 into 0.
  const hash = createHash("sha256").update(Int32Array.of(label)).update(perturbation);
  return hash.update(numbers.map((value) => value + 0)).digest();
}

/** As `subjectOf`, for a table's row whose discrete columns take these values in the box. */
export function subjectOfAxes(label: number, box: Box, axes: readonly Axis[]): Uint8Array {
  const values = axes.map((axis) =>
    axis.kind === "range" ? axis.feature : axis.categories.map(({ value, hot }) => [value, hot]),
  );
  return createHash("sha256").update(subjectOf(label, box)).update(JSON.stringify(values)).digest();
}
