import { type Budget, budgetOf, isSpent } from "../../core/budget.js";
import type { Point } from "../../core/network/box.js";
import type { Parameters } from "../../core/network/cell.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";

/** A counterexample, and the smallest radius whose ball holds it. */
export interface Witness {
  readonly point: Point;
  readonly radius: number;
  readonly parameters?: Parameters;
}

/** The questions that can be asked about one input. */
export interface Probes {
  decide(radius: number, budget: Budget): Promise<Outcome>;
  /** A counterexample that is no farther from the centre than this one, which the ball of `radius` holds. */
  shrink(point: Point, radius: number): Witness;
}

export interface Radii {
  readonly proved?: { readonly radius: number; readonly outcome: Extract<Outcome, { kind: "proved" }> };
  readonly refuted?: Witness;
  /** Why the two are more than the tolerance apart, if they are. */
  readonly reason?: string;
}

/** A quick probe gets this multiple of the longest time that a counterexample has taken, and at least the floor. */
const QUICK = { factor: 1.5, floorSeconds: 0.005 };

/** Quick probes stop once they have placed their own limit to within this share of the tolerance. */
const QUICK_PRECISION = 0.5;

/**
 * Brackets the distance to the nearest counterexample. Proofs close to it cost far more than anything
 * else, and bisection needs several. So probes with only the time to find a counterexample first push the
 * upper end down, and one proof, a full tolerance below that, usually ends the search.
 */
export async function searchRadius(probes: Probes, range: RadiusSearch, budget: Budget): Promise<Radii> {
  const search = new Search(probes, range, budget);
  await search.run();
  return search.radii;
}

/** A search that ran out of time keeps this share of it, for counterexamples of larger sizes. */
const KEPT_SHARE = 1 / 8;

/** The same where sizes are whole numbers. Each proof costs many times the last, so they go upwards one by one. */
export async function searchCount(
  probes: Probes,
  { maxEpsilon }: RadiusSearch,
  budget: Budget,
): Promise<Radii> {
  let proved: Radii["proved"];
  let reason: string | undefined;
  for (let radius = 0; radius <= maxEpsilon; radius++) {
    if (isSpent(budget)) return { proved, reason: reason ?? TIMEOUT };
    const left = maxEpsilon - radius;
    const share = reason ? 1 / Math.min(left + 1, 1 / KEPT_SHARE) : left > 0 ? 1 - KEPT_SHARE : 1;
    const outcome = await probes.decide(radius, budgetOf(share * budget.secondsLeft(), budget));
    if (outcome.kind === "counterexample")
      return { proved, refuted: probes.shrink(outcome.point, radius), reason };
    if (outcome.kind === "proved") [proved, reason] = [{ radius, outcome }, undefined];
    else reason ??= outcome.reason;
  }
  return { proved, reason };
}

class Search {
  private proved: Radii["proved"];
  private refuted: Witness | undefined;
  /** The smallest radius between the two that a full probe left undecided. */
  private stuck: { radius: number; seconds: number; reason: string } | undefined;
  private quickSeconds = QUICK.floorSeconds;

  constructor(
    private readonly probes: Probes,
    private readonly range: RadiusSearch,
    private readonly budget: Budget,
  ) {}

  get radii(): Radii {
    const { proved, refuted, stuck } = this;
    return { proved, refuted, reason: this.isNarrow ? undefined : (stuck?.reason ?? TIMEOUT) };
  }

  async run(): Promise<void> {
    for (let found = 0; this.goesOn; ) {
      const { radius, share } = this.next();
      const seconds = share * this.budget.secondsLeft();
      if (radius === this.stuck?.radius && seconds <= this.stuck.seconds) return;
      const outcome = await this.probe(radius, seconds);
      if (outcome.kind === "unknown") {
        this.stuck = { radius, seconds, reason: outcome.reason };
        // The goal fell on the distance itself. A nearer counterexample moves it.
        if (outcome.reason !== TIMEOUT && this.refuted && radius === this.goal)
          await this.probe((radius + this.refuted.radius) / 2, this.budget.secondsLeft() / 3);
        else if (share === 1) return;
      }
      // One counterexample that the quick probes missed is often the last. A second means that they were too weak.
      if (outcome.kind === "counterexample" && found++ !== 1) await this.pushDown();
    }
  }

  /** The radius of the next full probe, and its share of the time that is left. */
  private next(): { radius: number; share: number } {
    const { stuck, proved, lower, goal } = this;
    if (!stuck || goal < stuck.radius) return { radius: goal, share: 1 / 2 };
    if (stuck.radius - lower > this.range.tolerance)
      return { radius: (lower + stuck.radius) / 2, share: 1 / 3 };
    // Bisection has closed in on the undecided radius, which gets all that is left, if that is more than it had.
    return { radius: proved ? stuck.radius : 0, share: 1 };
  }

  private async pushDown(): Promise<void> {
    for (let floor = this.lower; this.refuted && this.goesOn; ) {
      const upper = this.refuted.radius;
      const radius = (floor + upper) / 2;
      if (upper - floor <= QUICK_PRECISION * this.range.tolerance || radius === floor || radius === upper)
        return;
      if ((await this.probe(radius, this.quickSeconds)).kind !== "counterexample") floor = radius;
    }
  }

  private async probe(radius: number, seconds: number): Promise<Outcome> {
    const before = this.budget.secondsLeft();
    const outcome = await this.probes.decide(radius, budgetOf(seconds, this.budget));
    if (outcome.kind === "proved") this.proved = { radius, outcome };
    if (outcome.kind === "counterexample") {
      this.quickSeconds = Math.max(this.quickSeconds, QUICK.factor * (before - this.budget.secondsLeft()));
      this.refuted = this.probes.shrink(outcome.point, radius);
    }
    const undecided = this.stuck?.radius ?? Number.NaN;
    if (undecided <= (this.proved?.radius ?? -1) || undecided >= (this.refuted?.radius ?? Number.NaN)) {
      this.stuck = undefined;
    }
    return outcome;
  }

  private get lower(): number {
    return this.proved?.radius ?? 0;
  }

  /** The smallest radius whose proof would end the search. */
  private get goal(): number {
    if (!this.refuted) return this.range.maxEpsilon;
    const radius = this.refuted.radius - this.range.tolerance * (1 - 2 ** -20);
    return radius > 0 ? radius : this.refuted.radius / 2;
  }

  private get isNarrow(): boolean {
    const { proved, refuted, lower, range } = this;
    if (!refuted) return lower === range.maxEpsilon;
    return refuted.radius === 0 || (proved !== undefined && refuted.radius - lower <= range.tolerance);
  }

  private get goesOn(): boolean {
    return !this.isNarrow && !isSpent(this.budget);
  }
}
