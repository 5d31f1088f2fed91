import type { Intervals } from "../bounds/intervals.js";
import { unlessOutOfRange } from "../bounds/query.js";
import { loadAround } from "../bounds/rest.js";
import type { Budget } from "../budget.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import type { BallDual, CellProof, InnerProof, NormBall, Shape } from "../network/cell.js";
import { hasProducts, isPlain, type Network } from "../network/network.js";
import type { Property } from "../network/property.js";
import { clausesOf, linearStage } from "../search/linear-stage.js";
import { emptyDraft, type OpenClause } from "../search/task.js";
import { segmentStage } from "../search/tensor-stage.js";
import { InnerBalls } from "./inner-balls.js";
import { confine } from "./shape-gain.js";
import { spectralNormOf } from "./spectral-norm.js";

export type ShapeBound =
  | { readonly proof: CellProof }
  /** The worst clause's linear bound, and its slopes, unless the values were too large to bound. */
  | { readonly proof?: undefined; readonly bound?: number; readonly slopes?: Float64Array };

export interface ShapeOptions {
  readonly budget: Budget;
  /** A bound below this is not worth tightening. */
  readonly hopeless?: number;
  /** Whether the shape holds several members, so that the caller can divide it cheaply. */
  readonly isWide?: boolean;
}

/** Linear bounds, each of which is minimised over the shape and not over its box. Sound, not complete. */
export function boundShape(
  intervals: Intervals,
  { box, shape }: { readonly box: Box; readonly shape: Shape },
  property: Property,
  { budget, keepsProof, hopeless, isWide = false }: ShapeOptions & { readonly keepsProof: boolean },
): ShapeBound {
  const { tables } = intervals;
  const draft = emptyDraft();
  if (shape.kind === "sparse") loadAround(intervals, box, shape.rest);
  else intervals.load(box);
  intervals.focus = undefined;
  confine(intervals, shape);
  const [task, clauses] = [{ intervals, budget, keepsProof }, clausesOf(intervals, property)];
  const open = unlessOutOfRange(() =>
    shape.kind === "segment" && hasProducts(intervals.network)
      ? segmentStage(task, { segment: shape, isWide }, clauses, draft)
      : linearStage(task, clauses, draft, hopeless),
  );
  if (open === undefined) return {};
  if (open.length === 0) return { proof: draft };
  const inner = shape.kind === "ball" && shape.norm === 2 && refuteOnBalls(intervals, shape, open, budget);
  if (inner) return { proof: { ...draft, inner } };
  tables.trace.fill(0, 0, BOUND_LANES * box.lower.length);
  intervals.lowerBounds([{ forms: open[0].forms.slice(0, 1), weights: [1] }], undefined, true);
  return { bound: open[0].bound, slopes: box.lower.map((_, i) => tables.trace[BOUND_LANES * i]) };
}

const knownNorms = new WeakMap<Network, number[]>();

/** Undefined unless it refutes every clause. */
function refuteOnBalls(
  intervals: Intervals,
  ball: NormBall,
  open: readonly OpenClause[],
  budget: Budget,
): InnerProof | undefined {
  const { network } = intervals;
  if (!isPlain(network) || open.some(({ forms }) => forms.length > 1 || forms[0].offset !== 0))
    return undefined;
  const norms = knownNorms.get(network) ?? [];
  knownNorms.set(network, norms);
  for (const layer of network.layers.slice(norms.length)) {
    const norm = spectralNormOf(network, layer, budget);
    if (norm === undefined) return undefined;
    norms.push(norm);
  }
  const balls = new InnerBalls(intervals, ball, norms);
  const duals: BallDual[] = [];
  for (const { index, forms } of open) {
    const dual = balls.refute(forms[0], budget);
    if (!dual) return undefined;
    duals.push({ ...dual, clause: index });
  }
  return { norms, duals };
}
