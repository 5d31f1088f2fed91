import { type Budget, budgetOf, isSpent } from "../../core/budget.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";

/** A counterexample, and the smallest radius whose ball holds it. */
export interface Witness {
  readonly point: Float32Array;
  readonly radius: number;
}

/** The questions that can be asked about one input. */
export interface Probes {
  /** Quick, and says nothing when it fails. */
  attack(radius: number, budget: Budget): Float32Array | undefined;
  decide(radius: number, budget: Budget): Promise<Outcome>;
  /** A counterexample that is no farther from the centre than this one. */
  shrink(point: Float32Array): Witness;
}

export interface Radii {
  readonly proved?: { readonly radius: number; readonly outcome: Extract<Outcome, { kind: "proved" }> };
  readonly refuted?: Witness;
  /** Why the two are more than the tolerance apart, if they are. */
  readonly reason?: string;
}

/** Attacks stop once they have placed their own limit to within this share of the tolerance. */
const ATTACK_PRECISION = 0.5;

/**
 * Brackets the distance to the nearest counterexample. Proofs close to it cost far more than anything
 * else, and bisection needs several. So attacks first push the upper end down as far as they can, and
 * one proof, a full tolerance below that, usually ends the search. Only a probe that stays undecided
 * falls back on bisection.
 */
export async function searchRadius(
  probes: Probes,
  { maxEpsilon, tolerance }: { maxEpsilon: number; tolerance: number },
  budget: Budget,
): Promise<Radii> {
  let proved: Radii["proved"];
  let refuted: Witness | undefined;
  /** The smallest radius below the upper end that stayed undecided, and why. */
  let stuck: { radius: number; reason: string } | undefined;
  let lastChance = false;

  const lower = () => proved?.radius ?? 0;
  const isNarrow = () =>
    refuted
      ? refuted.radius === 0 || (proved && refuted.radius - lower() <= tolerance)
      : lower() === maxEpsilon;
  /** The smallest radius whose proof would end the search. */
  const goal = () => {
    if (!refuted) return maxEpsilon;
    const radius = refuted.radius - tolerance * (1 - 2 ** -20);
    return radius > 0 ? radius : refuted.radius / 2;
  };
  const accept = (point: Float32Array) => {
    refuted = probes.shrink(point);
    if (stuck && stuck.radius >= refuted.radius) stuck = undefined;
  };
  const attackDownwards = () => {
    for (let failed = lower(); refuted && !isSpent(budget); ) {
      if (refuted.radius - failed <= ATTACK_PRECISION * tolerance) return;
      const radius = (failed + refuted.radius) / 2;
      if (radius === failed || radius === refuted.radius) return;
      const point = probes.attack(radius, budget);
      if (point) accept(point);
      else failed = radius;
    }
  };

  let failures = 0;
  while (!isNarrow() && !isSpent(budget) && !lastChance) {
    // Once bisection has closed in on the undecided radius, it gets all the time that is left.
    const closedIn = stuck !== undefined && stuck.radius - lower() <= tolerance;
    lastChance = closedIn && (proved !== undefined || stuck?.radius === 0);
    let radius = goal();
    if (stuck)
      radius = Math.min(radius, lastChance ? stuck.radius : closedIn ? 0 : (lower() + stuck.radius) / 2);
    // Where attacks keep missing what the full search finds, steps of one tolerance would be too many.
    else if (refuted && failures >= 2) radius = Math.min(radius, (lower() + refuted.radius) / 2);

    const outcome = await probes.decide(
      radius,
      budgetOf(budget.secondsLeft() / (lastChance ? 1 : 3), budget),
    );
    switch (outcome.kind) {
      case "proved":
        proved = { radius, outcome };
        if (lastChance) stuck = undefined;
        lastChance = false;
        break;
      case "counterexample":
        accept(outcome.point);
        attackDownwards();
        failures += Number(radius < maxEpsilon);
        lastChance = false;
        break;
      case "unknown":
        stuck = { radius, reason: outcome.reason };
    }
  }
  return { proved, refuted, reason: isNarrow() ? undefined : (stuck?.reason ?? TIMEOUT) };
}
