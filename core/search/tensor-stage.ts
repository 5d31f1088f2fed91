import { ForwardBounds, zonotopeDepth } from "../bounds/forward-bounds.js";
import type { Intervals } from "../bounds/intervals.js";
import { unlessOutOfRange } from "../bounds/query.js";
import { isSpent } from "../budget.js";
import type { Segment } from "../network/cell.js";
import { isLinear, type Layer, valuesUpTo } from "../network/network.js";
import type { Claim } from "../network/proof.js";
import { markReach } from "../network/reach.js";
import { descendOnTensors } from "../tensor/attack.js";
import type { TensorPasses } from "../tensor/tensor-passes.js";
import { linearStage, refuteLinearly } from "./linear-stage.js";
import { type Draft, mustStop, type OpenClause, type Task, targetsOf } from "./task.js";
import { forwardDepth, sampleBackward } from "./tensor-costs.js";

/** From the middle of the box, against the two most threatened clauses. */
const FIRST_ATTACK = { steps: 12, spread: 0, aims: 2 };
/** Where backward bounds gain this much, as in a plainly trained network, no slopes make up for leaving them out. */
const LARGE_GAIN = 0.12;
/** They gain less than this where interval arithmetic is exact. */
const NO_GAIN = 2 ** -12;
/** The halves of a segment share its unstable neurons, and each has a generator per input. Past this many, they cost a third more at most. */
const GENERATORS_PER_INPUT = 2;

/** Once forward bounds have been the cheapest through all layers for one segment, later ones skip the comparison. */
const goesForwards = new WeakSet<Intervals>();

type BoundTask = Pick<Task, "intervals" | "budget" | "keepsProof">;

interface Swept {
  readonly clauses: readonly OpenClause[];
  readonly open: readonly OpenClause[];
  /** Puts the intervals back as they were before the sweep. */
  reload(): void;
  readonly segment?: Segment;
  /** Forward bounds that would need more for their unstable neurons end the stage. */
  readonly mostGenerators?: number;
}

export interface TensorStageResult {
  /** The most threatened first. */
  readonly open: readonly OpenClause[];
  /** Whether backward bounds on the neurons are yet to be tried. */
  readonly hasPutOffBounds: boolean;
}

/**
 * The linear stage of a network with products, on which a sweep of linear bounds takes seconds. So it starts
 * with intervals alone, and attacks next. Then it bounds forwards through the layers where that is cheaper than
 * backwards. Backward bounds follow at once only where intervals are loose.
 */
export function tensorStage(
  task: Task,
  passes: TensorPasses,
  clauses: readonly OpenClause[],
  draft: Draft,
): TensorStageResult {
  const { intervals, budget, witnesses, random } = task;
  const loaded = intervals.save();
  const byIntervals = unlessOutOfRange(() => sweepOnce(task, clauses, draft));
  const open = byIntervals ?? clauses;
  if (open.length > 0 && task.attacks) {
    const aims = open.slice(0, Math.min(FIRST_ATTACK.aims, passes.batch)).map(({ clause }) => clause);
    const box = intervals.save(intervals.inputCount);
    descendOnTensors({ passes, box, witnesses, random, budget }, aims, FIRST_ATTACK);
  }
  if (open.length === 0 || mustStop(task)) return { open, hasPutOffBounds: true };
  if (byIntervals) return boundNeurons(task, { clauses, open, reload: () => intervals.load(loaded) }, draft);
  // Intervals alone blew up, or left the domain of an activation.
  intervals.load(loaded);
  return { open: linearStage(task, clauses, draft), hasPutOffBounds: false };
}

/**
 * The same without the attack, on loaded intervals whose inputs lie in a segment. Returns the open clauses.
 * If it `isWide`, it is given up where its halves would cost little more.
 */
export function segmentStage(
  task: BoundTask,
  { segment, isWide }: { readonly segment: Segment; readonly isWide: boolean },
  clauses: readonly OpenClause[],
  draft: Draft,
): readonly OpenClause[] {
  const { intervals, budget } = task;
  const [loaded, { shape, shapeGain }] = [intervals.save(), intervals];
  const reload = () => {
    intervals.load(loaded);
    Object.assign(intervals, { shape, shapeGain });
  };
  const mostGenerators = isWide ? GENERATORS_PER_INPUT * intervals.inputCount : Infinity;
  const swept = { clauses, reload, segment, mostGenerators };
  const depth = zonotopeDepth(intervals);
  if (goesForwards.has(intervals))
    return boundForwards(task, swept, { needed: neededBy(intervals, clauses), depth }, draft).open;
  const first = sweepOnce(task, clauses, draft);
  if (first.length === 0 || isSpent(budget)) return first;
  const { open, hasPutOffBounds } = boundNeurons(task, { ...swept, open: first }, draft);
  if (draft.forward?.layers === depth) goesForwards.add(intervals);
  // After forward bounds, halving the segment gains more than backward ones would.
  return open.length > 0 && hasPutOffBounds && !draft.forward ? linearStage(task, open, draft) : open;
}

function sweepOnce(
  { intervals, budget }: BoundTask,
  clauses: readonly OpenClause[],
  draft: Draft,
  tighten?: (layer: Layer) => void,
): OpenClause[] {
  const claims: Claim[] = [];
  const hasPoints = intervals.sweep(tighten, undefined, claims);
  // The sweep of zonotopes may have no claims, so what they state follows it.
  draft.sweeps.push(...(tighten && claims.length > 0 ? [[], claims] : [claims]));
  return hasPoints ? refuteLinearly(intervals, clauses, draft, budget) : [];
}

/** After a sweep of intervals alone, which left some clauses open. */
function boundNeurons(task: BoundTask, swept: Swept, draft: Draft): TensorStageResult {
  const { intervals, budget } = task;
  const { clauses, mostGenerators = Infinity } = swept;
  let { open } = swept;
  const needed = neededBy(intervals, clauses);
  intervals.focus = needed.slice();
  const backward = intervals.layers.map((layer) => sampleBackward(intervals, layer, budget));
  const first = intervals.layers.findIndex((layer) => !isLinear(layer));
  if (first >= 0 && backward[first].gain < NO_GAIN) {
    intervals.focus.fill(0, 0, intervals.layers[first].end);
    backward[first] = { work: 0, gain: 0 };
  }

  const depth = forwardDepth(intervals, needed, backward, mostGenerators);
  if (depth > 0) {
    const forwards = boundForwards(task, swept, { needed, depth }, draft);
    open = forwards.open;
    if (forwards.isTooWide) return { open, hasPutOffBounds: true };
  }
  const covered = draft.forward?.layers ?? 0;
  if (open.length === 0 || backward.slice(covered).every(({ gain }) => gain < LARGE_GAIN))
    return { open, hasPutOffBounds: true };
  const { focus } = intervals;
  intervals.focus = focus.slice().fill(0, 0, valuesUpTo(intervals.network, covered));
  open = linearStage(task, open, draft);
  intervals.focus = focus;
  return { open, hasPutOffBounds: covered > 0 };
}

function neededBy({ network }: Intervals, clauses: readonly OpenClause[]): Uint8Array {
  const needed = new Uint8Array(network.outputs.end);
  for (const output of targetsOf(clauses)) needed[output] = 1;
  markReach(network, needed);
  return needed;
}

/** Forward bounds belong to a proof's first sweep, so the proof starts again. */
function boundForwards(
  task: BoundTask,
  { clauses, reload, segment, mostGenerators = Infinity }: Omit<Swept, "open">,
  { needed, depth }: { readonly needed: Uint8Array; readonly depth: number },
  draft: Draft,
): { open: OpenClause[]; isTooWide: boolean } {
  const forward = new ForwardBounds(task.intervals, needed, depth, segment);
  draft.sweeps.length = draft.refutations.length = 0;
  reload();
  const isTooWide = () => forward.expectedGenerators > mostGenerators;
  const open = sweepOnce(task, clauses, draft, (layer) => isTooWide() || forward.narrow(layer, task.budget));
  draft.forward = forward.record;
  return { open, isTooWide: isTooWide() };
}
