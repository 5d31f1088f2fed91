import { isSpent } from "../budget.js";
import type { Form } from "../certify/query.js";
import type { OpenClause } from "../certify/subdomain.js";
import { LANES } from "../kernels/lane-kernels.js";
import { revived, reweighed } from "./reweigh.js";
import type { Task } from "./task.js";

/** Steps are in units of the box's radius. */
export interface Schedule {
  readonly steps: number;
  readonly firstStep: number;
  readonly lastStep: number;
  readonly momentum?: number;
  /** The spare lanes go to this many of the most threatened clauses. */
  readonly focus: number;
  /** Whether the lanes try to get off a plateau: each by some or none of a leak, a detour and momentum. */
  readonly explores?: boolean;
}

export const SHORT_ATTACK: Schedule = { steps: 20, firstStep: 0.7, lastStep: 0.05, momentum: 0, focus: 3 };
export const LONG_ATTACK: Schedule = {
  steps: 50,
  firstStep: 0.5,
  lastStep: 0.02,
  focus: LANES,
  explores: true,
};

/** A leak shows the descent neurons that are worth waking. It fades, so that the last steps follow the true gradient. */
const LEAK = { least: 0.01, most: 0.1, shareOfLanes: 0.5, shareOfSteps: 0.75 };
/** A detour heads for a random mix of the scores (Tashiro et al. 2020), which spreads the starts more than noise does. */
const DETOUR = { steps: 4, shareOfLanes: 0.5 };

/**
 * What the earlier gradients keep of their weight at each step (Dong et al. 2018). It stops a descent from zigzagging
 * along a ridge, but makes one with long steps lag.
 */
export const MOMENTUM = 0.75;

/** In an objective's unit, a violation this deep survives a runtime's rounding, so the descent need not go on. */
const CLEAR_VIOLATION = -(2 ** -16);

/**
 * Projected gradient descent (Madry et al. 2018) on the folded network, from the centre and from random
 * points. `clauses` are the most threatened first. Finds counterexamples, and proves nothing.
 */
export function attack(
  { lanes, witnesses, random, budget }: Pick<Task, "lanes" | "witnesses" | "random" | "budget">,
  clauses: readonly OpenClause[],
  schedule: Schedule,
): void {
  const { exact } = lanes.tables;
  for (
    let first = 0;
    first < clauses.length && witnesses.point === undefined && !isSpent(budget);
    first += LANES
  ) {
    const block = clauses.slice(first, first + LANES).map(({ forms }) => forms);
    const aims = Array.from(
      { length: LANES },
      (_, lane) => block[lane] ?? block[lane % Math.min(schedule.focus, block.length)],
    );
    aims.forEach((_, lane) => {
      const spread = lane < block.length && schedule === SHORT_ATTACK ? 0.01 : 2 * random();
      for (let node = 0; node < lanes.inputCount; node++) {
        exact[node * LANES + lane] = Math.max(-1, Math.min(1, spread * (2 * random() - 1)));
      }
    });
    if (schedule.explores) takeDetours({ lanes, random }, aims);
    for (const [lane, forms] of aims.entries()) lanes.setObjective(lane, forms.slice(0, 1), [1]);
    const leaks = schedule.explores ? aims.map(() => randomLeak(random)) : [];
    descend({ lanes, witnesses, budget }, aims, schedule, leaks);
  }
}

function randomLeak(random: Task["random"]): number {
  return random() < LEAK.shareOfLanes ? LEAK.least * (LEAK.most / LEAK.least) ** random() : 0;
}

function takeDetours(
  { lanes, random }: Pick<Task, "lanes" | "random">,
  aims: readonly (readonly Form[])[],
): void {
  const forms = [...new Set(aims.flatMap((own) => own.slice(0, 1)))];
  for (let lane = 0; lane < LANES; lane++) {
    const mix = random() < DETOUR.shareOfLanes ? forms : [];
    lanes.setObjective(
      lane,
      mix,
      mix.map(() => 2 * random() - 1),
    );
  }
  lanes.tables.leak.fill(0);
  for (let step = 0; step < DETOUR.steps; step++) {
    lanes.pass("exactForward");
    lanes.pass("descend", 1);
  }
}

/** Descends from the lanes' exact points. A lane with several conditions follows a mix, which shifts to those furthest from holding. */
export function descend(
  { lanes, witnesses, budget }: Pick<Task, "lanes" | "witnesses" | "budget">,
  aims: readonly (readonly Form[] | undefined)[],
  { steps, firstStep, lastStep, explores, momentum = MOMENTUM }: Omit<Schedule, "focus">,
  leaks: readonly number[] = [],
): void {
  const mixes: number[][] = [];
  const marginIn = (lane: number): number => {
    const forms = aims[lane];
    if (forms === undefined) return Number.POSITIVE_INFINITY;
    if (forms.length === 1) return lanes.exactValueOf(lane);
    const values = forms.map((form) => lanes.valueOf(lane, form, true));
    mixes[lane] = reweighed(mixes[lane] ? revived(mixes[lane]) : values.map(() => 1), values);
    if (steps > 0) lanes.setObjective(lane, forms, mixes[lane]);
    return Math.max(...values);
  };
  for (let lane = 0; lane < LANES; lane++)
    lanes.tables.momentum[lane] = explores && lane % 2 === 0 ? 0 : momentum;
  if (steps > 0) lanes.tables.moment.fill(0, 0, lanes.inputCount * LANES);
  for (let step = 0; ; step++) {
    lanes.pass("exactForward");
    const least = witnesses.offerBestLane(lanes, marginIn);
    if (step === steps || isSpent(budget) || (least < CLEAR_VIOLATION && witnesses.point !== undefined))
      return;
    const fade = Math.max(0, 1 - step / (LEAK.shareOfSteps * steps));
    for (let lane = 0; lane < LANES; lane++) lanes.tables.leak[lane] = fade * (leaks[lane] ?? 0);
    lanes.pass("descend", firstStep * (lastStep / firstStep) ** (step / steps));
  }
}
