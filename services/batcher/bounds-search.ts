import { type Budget, budgetOf, isSpent } from "../../core/budget.js";
import type { Point } from "../../core/network/box.js";
import { TOO_CLOSE, WITHIN_ROUNDING } from "../../core/network/rounding.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import { type Limit, signedEnds } from "../../specifications/bounds.js";
import { type Probes, searchRadius } from "./radius-search.js";

/** The questions that can be asked about one input's outputs. Only `decide` is trusted. */
export interface OutputProbes<Answer extends Outcome> {
  readonly centre: Point;
  outputsAt(point: Point): ArrayLike<number>;
  /** For each limit, how far above it linear bounds show the output to stay, if they can be had. */
  margins(limits: readonly Limit[], budget: Budget): readonly number[] | undefined;
  /** A point that comes as near to the limit as a short attack can. */
  attack(limit: Limit, budget: Budget): Point | undefined;
  decide(limits: readonly Limit[], budget: Budget): Promise<Answer>;
}

export interface LimitsProof<Answer> {
  readonly limits: readonly Limit[];
  readonly answer: Extract<Answer, { kind: "proved" }>;
}

export interface FoundBounds<Answer> {
  /** The first has a limit for every end, and each other tightens one. Empty if the first pass failed. */
  readonly proofs: readonly LimitsProof<Answer>[];
  /** The largest distance from a bound to the nearest output found. */
  readonly gap: number;
  /** Why some bound is not within the tolerance, if one is not. */
  readonly reason?: string;
}

/** Without a tolerance, a bound is tight within this share of the range that was found for its output, or if only rounding widens it. */
const DEFAULT_TOLERANCE = 1 / 250;
/** A proof needs its limits a little beyond linear bounds: by this share of their size. */
const CLEARANCE = 2 ** -20;
/** The share of the time left that each step of the first pass may take, and the factors by which its tries are wider than linear bounds. */
const FIRST_PASS = { share: 1 / 3, widenings: [1, 1.25, 2, 8, 2 ** 6, 2 ** 12, 2 ** 24, 2 ** 48] };
/** The search for one end may take this share of the time, however many wait. With less, its probes all break off. */
const LEAST_SHARE = 1 / 32;

/**
 * Bounds every output from both sides. One proof of all ends at their linear bounds comes first, since the ends share
 * its intermediate bounds. Then each end in turn, the loosest first, is a radius search: for how far its limit can
 * move towards the outputs that were found.
 */
export async function searchBounds<Answer extends Outcome>(
  probes: OutputProbes<Answer>,
  tolerance: number | undefined,
  budget: Budget,
): Promise<FoundBounds<Answer>> {
  return new Search(probes, tolerance, budget).run();
}

const isProved = <Answer extends Outcome>(answer: Answer): answer is LimitsProof<Answer>["answer"] =>
  answer.kind === "proved";

class Search<Answer extends Outcome> {
  /** By end, the least signed output at any point, and the limit that is proved. */
  private readonly found: Float64Array;
  private readonly proved: Float64Array;
  private readonly latest = new Map<number, LimitsProof<Answer>>();
  /** The ends that more time would not tighten, with the reason. */
  private readonly stuck = new Map<number, string>();
  private readonly attacked = new Set<number>();

  constructor(
    private readonly probes: OutputProbes<Answer>,
    private readonly tolerance: number | undefined,
    private readonly budget: Budget,
  ) {
    this.found = signedEnds(probes.outputsAt(probes.centre));
    this.proved = this.found.map(() => Number.NEGATIVE_INFINITY);
  }

  async run(): Promise<FoundBounds<Answer>> {
    const { budget } = this;
    const leastSeconds = LEAST_SHARE * budget.secondsLeft();
    const first = await this.proveAll();
    if (typeof first === "string") return { proofs: [], gap: Number.POSITIVE_INFINITY, reason: first };
    for (let open = this.loose; open.length > 0 && !isSpent(budget); open = this.loose) {
      for (const [done, end] of open.entries()) {
        if (isSpent(budget)) break;
        const share = budget.secondsLeft() / (open.length - done);
        await this.tighten(end, budgetOf(Math.max(share, leastSeconds), budget));
      }
    }
    // An output that never moves has no range to take a share of.
    const excused = this.tolerance === undefined ? [WITHIN_ROUNDING, TOO_CLOSE] : [];
    const [, why] =
      [...this.stuck].find(([end, reason]) => this.excessOf(end) > 0 && !excused.includes(reason)) ?? [];
    return {
      proofs: [first, ...this.latest.values()],
      gap: this.found.reduce((most, _, end) => Math.max(most, this.gapOf(end)), 0),
      reason: this.loose.length > 0 ? TIMEOUT : why,
    };
  }

  /** Moves limits out from the centre's outputs until one proof holds them all. Returns why none did, if so. */
  private async proveAll(): Promise<LimitsProof<Answer> | string> {
    const { probes, budget } = this;
    const atCentre = Array.from(this.found, (least, end) => ({ end, least }));
    const size = atCentre.reduce((most, { least }) => Math.max(most, Math.abs(least)), 0) || 1;
    if (!atCentre.every(({ least }) => Number.isFinite(least)))
      return "the model's outputs are not finite at the input";
    const step = () => budgetOf(FIRST_PASS.share * budget.secondsLeft(), budget);
    const margins = probes.margins(atCentre, step()) ?? [];
    let reason = TIMEOUT;
    for (let tries = 0; tries < FIRST_PASS.widenings.length && !isSpent(budget); tries++) {
      const limits = atCentre.map(({ end, least }, k) => {
        const distance = Number.isFinite(margins[k]) ? -margins[k] : size;
        return {
          end,
          least: least - FIRST_PASS.widenings[tries] * (distance + CLEARANCE * (distance + size)),
        };
      });
      const answer = await this.probe(limits, step());
      if (isProved(answer)) return { limits, answer };
      reason = answer.kind === "unknown" ? answer.reason : "the outputs have no bound that could be proved";
    }
    return isSpent(budget) ? TIMEOUT : reason;
  }

  private async tighten(end: number, budget: Budget): Promise<void> {
    const { probes, found, proved } = this;
    for (const side of [end, this.opposite(end)]) {
      if (this.attacked.has(side)) continue;
      this.attacked.add(side);
      const point = probes.attack({ end: side, least: proved[side] }, budget);
      if (point) this.note(point);
    }
    if (!(this.excessOf(end) > 0)) return;

    const [start, before, tolerance] = [proved[end], found[end], this.toleranceOf(end) * (1 - CLEARANCE)];
    const asRadii: Probes = {
      decide: async (radius, time) => {
        const limits = [{ end, least: start + radius }];
        if (limits[0].least <= proved[end]) return { kind: "proved", stage: "linear", proof: "checked" };
        const answer = await this.probe(limits, time);
        if (isProved(answer)) this.latest.set(end, { limits, answer });
        return answer;
      },
      shrink: (witness) => ({
        ...witness,
        radius: Math.max(Math.min(witness.radius, found[end] - start), 0),
      }),
    };
    const range = { maxEpsilon: this.gapOf(end) - tolerance, tolerance };
    const { reason } = await searchRadius(asRadii, range, budget);
    if (reason === TIMEOUT || !(this.excessOf(end) > 0)) return;
    // The goal may have fallen on the true end itself. A point that is nearer to that moves the goal.
    if (found[end] === before) await asRadii.decide(range.maxEpsilon + tolerance / 2, budget);
    if (found[end] === before && !isSpent(budget)) this.stuck.set(end, reason ?? WITHIN_ROUNDING);
  }

  private async probe(limits: readonly Limit[], budget: Budget): Promise<Answer> {
    const answer = await this.probes.decide(limits, budget);
    if (answer.kind === "counterexample") this.note(answer.point);
    if (answer.kind === "proved") for (const { end, least } of limits) this.proved[end] = least;
    return answer;
  }

  private note(point: Point): void {
    for (const [end, value] of signedEnds(this.probes.outputsAt(point)).entries())
      if (value < this.found[end]) this.found[end] = value;
  }

  /** The ends that are worth more time, the loosest first. */
  private get loose(): number[] {
    return [...this.found.keys()]
      .filter((end) => this.excessOf(end) > 0 && !this.stuck.has(end))
      .sort((a, b) => this.gapOf(b) - this.gapOf(a));
  }

  private opposite(end: number): number {
    return (end + this.found.length / 2) % this.found.length;
  }

  private gapOf(end: number): number {
    return this.found[end] - this.proved[end];
  }

  private toleranceOf(end: number): number {
    const [own, opposite] = [this.found[end], this.found[this.opposite(end)]];
    return this.tolerance ?? Math.max(-DEFAULT_TOLERANCE * (own + opposite), CLEARANCE * this.gapOf(end));
  }

  private excessOf(end: number): number {
    return this.gapOf(end) - this.toleranceOf(end);
  }
}
