import { type Budget, budgetOf, isSpent } from "../../core/budget.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import { TIMEOUTS_PER_RADIUS } from "../../job/time-limit.js";
import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";
import type { Witness } from "../../regions/family.js";

/** A counterexample, and a radius whose region holds it. */
export interface Refutation extends Witness {
  readonly radius: number;
}

/** The questions that can be asked about one input. */
export interface Probes {
  decide(radius: number, budget: Budget): Promise<Outcome & Pick<Witness, "parameters">>;
  /** A counterexample that is no farther from the centre than this one, with the least radius that holds it. */
  shrink(found: Refutation): Refutation;
}

export interface Radii {
  readonly proved?: { readonly radius: number; readonly outcome: Extract<Outcome, { kind: "proved" }> };
  readonly refuted?: Refutation;
  /** Why the two are more than the tolerance apart, if they are. */
  readonly reason?: string;
}

/** A quick probe gets this multiple of the longest time that a counterexample has taken, and at least the floor. */
const QUICK = { factor: 1.5, floorSeconds: 0.005 };

/** Quick probes stop once they have placed their own limit to within this share of the tolerance. */
const QUICK_PRECISION = 0.5;

/** The shares of the time left that a probe gets: the first, one that would end the search, a short one, and a long step upwards. */
const SHARES = { first: 1 / 4, aim: 1 / 8, scout: 1 / 48, climb: 3 / 4 };

/** Each proof on the way up should cost about this many times the last, so that all before it cost little. */
const COST_GROWTH = { most: 4, least: 2 };
/** A step over several marks is given up once it has cost this many times the last proof. */
const STEEPEST_GROWTH = 24;
/** After a proof that took this share of the time-out, the next mark is taken to be out of reach. */
const DEAREST_PROOF = 3 / 4;

/** The curve is mostly read at this many evenly spaced radii, so a bracket should leave none of them open. */
const MARKS = 20;
/** In marks. */
const FIRST_STEP = 2;

interface Range extends RadiusSearch {
  /**
   * The search ends after this long, unless it has yet to prove a mark that one probe of this length could. Without
   * one there are no marks, and only the tolerance counts.
   */
  readonly timeout?: number;
}

/**
 * Brackets the distance to the nearest counterexample. Proofs close to it cost far more than anything
 * else, and bisection needs several. So probes with only the time to find a counterexample first push the
 * upper end down, and one proof, a full tolerance below that, usually ends the search. Where that proof is
 * out of reach the search climbs from below, so that its time goes into proofs that succeed.
 */
export async function searchRadius(probes: Probes, range: Range, budget: Budget): Promise<Radii> {
  const search = new Search(probes, range, budget);
  await search.run();
  return search.radii;
}

/** A search that ran out of time gets this share of it, for counterexamples of larger sizes. */
const KEPT_SHARE = 1 / 8;

/** The same where sizes are whole numbers. Each proof costs many times the last, so they go upwards one by one. */
export async function searchCount(
  probes: Probes,
  { maxEpsilon, timeout = Number.POSITIVE_INFINITY }: Range,
  budget: Budget,
): Promise<Radii> {
  let proved: Radii["proved"];
  let open: { reason: string; kept: Budget } | undefined;
  for (let radius = 0; radius <= maxEpsilon; radius++) {
    if (isSpent(open?.kept ?? budget)) return { proved, reason: open?.reason ?? TIMEOUT };
    const left = maxEpsilon - radius;
    const seconds = open
      ? open.kept.secondsLeft() / Math.min(left + 1, 1 / KEPT_SHARE)
      : Math.min(timeout, (left > 0 ? 1 - KEPT_SHARE : 1) * budget.secondsLeft());
    const outcome = await probes.decide(radius, budgetOf(seconds, budget));
    if (outcome.kind === "counterexample")
      return {
        proved,
        refuted: probes.shrink({ point: outcome.point, parameters: outcome.parameters, radius }),
        reason: open?.reason,
      };
    if (outcome.kind === "proved") [proved, open] = [{ radius, outcome }, undefined];
    else {
      const share = outcome.reason === TIMEOUT ? KEPT_SHARE : 1;
      open ??= { reason: outcome.reason, kept: budgetOf(share * timeout, budget) };
    }
  }
  return { proved, reason: open?.reason };
}

/** No less than the same radius as a user writes it, such as 0.07 or 2/255. The bare product may fall a last digit short. */
function partOf(whole: number, share: number): number {
  if (share === 1) return whole;
  const product = whole * share;
  const decimal = Number(product.toPrecision(12));
  return Math.abs(decimal - product) <= 2 ** -50 * product ? decimal : product * (1 + 2 ** -50);
}

class Search {
  private proved: Radii["proved"];
  private refuted: Refutation | undefined;
  /** The smallest radius between the two that more time would not decide. */
  private stuck: { radius: number; reason: string } | undefined;
  /** The smallest radius that a whole time-out did not decide. */
  private tooDear = Number.POSITIVE_INFINITY;
  private quickSeconds = QUICK.floorSeconds;
  private proofSeconds = 0;
  /** The range has this many rungs, at most a tolerance apart. */
  private readonly rungs: number;
  /** It is less than the range's under a budget that is too short for that. */
  private readonly timeout: number;
  /** The first time-out of the budget. The rest is only for marks. */
  private readonly regular: Budget;

  constructor(
    private readonly probes: Probes,
    private readonly range: Range,
    private readonly budget: Budget,
  ) {
    this.rungs = Math.ceil((range.maxEpsilon / range.tolerance) * (1 - 2 ** -40));
    this.timeout =
      range.timeout === undefined
        ? Number.POSITIVE_INFINITY
        : Math.min(range.timeout, budget.secondsLeft() / TIMEOUTS_PER_RADIUS);
    this.regular = budgetOf(this.timeout, budget);
  }

  get radii(): Radii {
    const { proved, refuted, stuck, lower, range } = this;
    const isStuck = stuck && stuck.radius - lower <= 2 * range.tolerance;
    return { proved, refuted, reason: this.isNarrow ? undefined : isStuck ? stuck.reason : TIMEOUT };
  }

  async run(): Promise<void> {
    await this.aim();
    await this.scout();
    await this.climb();
    // Time is left only if the proofs are stuck. It goes to the counterexamples that quick probes were too short for.
    this.quickSeconds = SHARES.aim * this.regular.secondsLeft();
    if (this.stuck) await this.pushDown();
  }

  /** Tries for the one proof that ends the search. */
  private async aim(): Promise<void> {
    for (let found = 0; this.goesOn && this.goal < this.ceiling; ) {
      const { goal } = this;
      // No later probe looks for a counterexample in the whole range, and time for the marks is set aside.
      const share = this.owesMark && !this.refuted ? SHARES.first : SHARES.aim;
      const outcome = await this.probe(goal, share * this.regular.secondsLeft());
      // One counterexample that the quick probes missed is often the last. A second means that they were too weak.
      if (outcome.kind === "counterexample" && found++ !== 1) await this.pushDown();
      if (outcome.kind !== "unknown") continue;
      if (outcome.reason === TIMEOUT) return;
      // The goal fell on the distance itself. A nearer counterexample moves it.
      if (this.refuted)
        await this.probe((goal + this.refuted.radius) / 2, SHARES.aim * this.regular.secondsLeft());
    }
  }

  /** Bisects for the largest rung whose proof is quick. */
  private async scout(): Promise<void> {
    const seconds = SHARES.scout * this.regular.secondsLeft();
    for (let upper = this.goal; this.goesOn; ) {
      upper = Math.min(upper, this.ceiling);
      const radius = this.rungNear((this.lower + upper) / 2);
      if (radius <= this.lower || radius >= upper) break;
      if ((await this.probe(radius, seconds)).kind !== "proved") upper = radius;
    }
    if (!this.proved && this.goesOn) await this.probe(0, this.timeout);
  }

  /** Goes up in steps that follow how fast the proofs' cost grows, which is about exponential in the radius. */
  private async climb(): Promise<void> {
    const { maxEpsilon } = this.range;
    const pitch = maxEpsilon / this.rungs;
    let step = this.owesMark ? FIRST_STEP * (maxEpsilon / this.marks) : pitch;
    while (this.proved && this.goesOn && (this.owesMark || !isSpent(this.regular))) {
      const { lower, proofSeconds: before } = this;
      const radius = this.stepUp(step);
      const isShortest = step <= pitch;
      const seconds = this.secondsFor(radius, isShortest);
      const kind = radius < this.ceiling ? (await this.probe(radius, seconds)).kind : "unknown";
      if (kind === "counterexample") await this.pushDown();
      else if (kind === "proved") step = Math.max(pitch, (radius - lower) * this.stretchAfter(before));
      else if (isShortest) return;
      else step = Math.max(pitch, (radius - lower) / 3);
    }
  }

  /** The last mark within the step. If there is none, a rung while there is time for that, and else the next mark. */
  private stepUp(step: number): number {
    const { lower, narrowing, nextMark } = this;
    const isOnlyMarks = isSpent(this.regular);
    const end = Math.min(lower + step, this.tooDear * (1 - 2 ** -20));
    const radius =
      end >= nextMark ? this.markUpTo(end) : isOnlyMarks ? nextMark : this.rungNear(lower + step);
    return Math.min(radius, lower < narrowing ? narrowing : this.goal);
  }

  private secondsFor(radius: number, isShortest: boolean): number {
    const { timeout } = this;
    if (!this.owesMark) return (isShortest ? 1 : SHARES.climb) * this.regular.secondsLeft();
    if (radius <= this.nextMark) return timeout;
    return Math.min(timeout, Math.max(STEEPEST_GROWTH * this.proofSeconds, SHARES.aim * timeout));
  }

  /** How much longer the next step can be than the one that raised a proof's cost from `before` seconds. */
  private stretchAfter(before: number): number {
    const { proofSeconds } = this;
    const affordable = this.owesMark
      ? Math.max(COST_GROWTH.least, this.timeout / proofSeconds)
      : this.regular.secondsLeft() / (2 * proofSeconds);
    const wanted = Math.min(COST_GROWTH.most, affordable);
    const growth = proofSeconds / before;
    return growth > 1 ? Math.min(2, Math.log(wanted) / Math.log(growth)) || 0 : 2;
  }

  private async pushDown(): Promise<void> {
    for (let floor = this.lower; this.refuted && this.goesOn; ) {
      const upper = this.refuted.radius;
      const radius = (floor + upper) / 2;
      if (upper - floor <= QUICK_PRECISION * this.range.tolerance || radius === floor || radius === upper)
        return;
      const most = Math.max(this.regular.secondsLeft(), SHARES.aim * this.timeout);
      if ((await this.probe(radius, Math.min(this.quickSeconds, most))).kind !== "counterexample")
        floor = radius;
    }
  }

  private async probe(radius: number, seconds: number): Promise<Outcome> {
    const before = this.budget.secondsLeft();
    const outcome = await this.probes.decide(radius, budgetOf(seconds, this.budget));
    const spent = before - this.budget.secondsLeft();
    if (outcome.kind === "proved") {
      this.proved = { radius, outcome };
      this.proofSeconds = spent;
    } else if (outcome.kind === "counterexample") {
      this.quickSeconds = Math.max(this.quickSeconds, QUICK.factor * spent);
      this.refuted = this.probes.shrink({ point: outcome.point, parameters: outcome.parameters, radius });
    } else if (outcome.reason === TIMEOUT) {
      if (seconds >= this.timeout) this.tooDear = Math.min(this.tooDear, radius);
    } else if (radius < this.ceiling) {
      this.stuck = { radius, reason: outcome.reason };
    }
    const undecided = this.stuck?.radius ?? Number.NaN;
    if (undecided <= (this.proved?.radius ?? -1) || undecided >= (this.refuted?.radius ?? Number.NaN)) {
      this.stuck = undefined;
    }
    return outcome;
  }

  private rungNear(radius: number): number {
    const { maxEpsilon } = this.range;
    return partOf(maxEpsilon, Math.round((radius / maxEpsilon) * this.rungs) / this.rungs);
  }

  private markUpTo(radius: number, further = 0): number {
    const { marks, range } = this;
    const mark = Math.floor((radius / range.maxEpsilon) * marks * (1 + 2 ** -40)) + further;
    return partOf(range.maxEpsilon, mark / marks);
  }

  private get nextMark(): number {
    return this.markUpTo(this.lower, 1);
  }

  /** Whether one probe might prove the next mark within the time-out. */
  private get owesMark(): boolean {
    const { nextMark, timeout } = this;
    const isInReach = nextMark < this.tooDear && this.proofSeconds < DEAREST_PROOF * timeout;
    return Number.isFinite(timeout) && isInReach && nextMark <= this.mark;
  }

  private get lower(): number {
    return this.proved?.radius ?? 0;
  }

  /** No proof can succeed from here on. */
  private get ceiling(): number {
    return this.stuck?.radius ?? this.refuted?.radius ?? Number.POSITIVE_INFINITY;
  }

  /** The smallest radius whose proof would make the bracket narrow. */
  private get narrowing(): number {
    if (!this.refuted) return this.range.maxEpsilon;
    const radius = this.refuted.radius - this.range.tolerance * (1 - 2 ** -20);
    return radius > 0 ? radius : this.refuted.radius / 2;
  }

  private get marks(): number {
    return this.range.timeout === undefined ? 1 : Math.min(MARKS, this.rungs);
  }

  /** The largest mark that a proof could reach. */
  private get mark(): number {
    const { maxEpsilon } = this.range;
    const { marks } = this;
    let mark = marks;
    while (mark > 0 && partOf(maxEpsilon, mark / marks) >= this.ceiling) mark--;
    return partOf(maxEpsilon, mark / marks);
  }

  /** The smallest radius whose proof would end the search. */
  private get goal(): number {
    return Math.max(this.narrowing, this.mark);
  }

  private get isNarrow(): boolean {
    const { proved, refuted, lower, range } = this;
    if (!refuted) return lower === range.maxEpsilon;
    return refuted.radius === 0 || (proved !== undefined && refuted.radius - lower <= range.tolerance);
  }

  private get goesOn(): boolean {
    return !(this.isNarrow && this.mark <= this.lower) && !isSpent(this.budget);
  }
}
