import { isFragile } from "../bounds/fragility.js";
import { type Intervals, unlessOutOfRange } from "../bounds/intervals.js";
import type { Budget } from "../budget.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import type { Shape } from "../network/cell.js";
import type { Proof } from "../network/proof.js";
import type { Property } from "../network/property.js";
import { clausesOf, linearStage } from "../search/linear-stage.js";
import { emptyDraft } from "../search/task.js";
import { gainOf } from "./shape-gain.js";

export type ShapeBound =
  | { readonly proof: Proof; readonly isFragile: boolean }
  /** `slopes` are those of the worst clause's linear bound, unless the values were too large to bound. */
  | { readonly proof?: undefined; readonly slopes?: Float64Array };

/** Linear bounds, each of which is minimised over the shape and not over its box. Sound, not complete. */
export function boundShape(
  intervals: Intervals,
  { box, shape }: { readonly box: Box; readonly shape: Shape },
  property: Property,
  { budget, keepsProof }: { readonly budget: Budget; readonly keepsProof: boolean },
): ShapeBound {
  const { tables, rounding } = intervals;
  const draft = emptyDraft();
  intervals.load(box);
  intervals.shapeGain = gainOf(shape, tables, rounding);
  const open = unlessOutOfRange(() =>
    linearStage({ intervals, budget, keepsProof }, clausesOf(intervals, property), draft),
  );
  if (open === undefined) return {};
  if (open.length === 0) return { proof: draft, isFragile: isFragile(intervals, draft.closest) };
  tables.trace.fill(0, 0, BOUND_LANES * box.lower.length);
  intervals.lowerBounds([{ forms: open[0].forms.slice(0, 1), weights: [1] }], undefined, true);
  return { slopes: box.lower.map((_, i) => tables.trace[BOUND_LANES * i]) };
}
