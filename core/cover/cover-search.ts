import { type Budget, budgetOf, isSpent } from "../budget.js";
import { Part } from "../certify/cover.js";
import { failureOf } from "../certify/query.js";
import type { Subdomain } from "../certify/subdomain.js";
import { type Engine, TOO_LARGE } from "../engine.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { type Point, snapInto } from "../network/box.js";
import { marginOf, type Property } from "../network/property.js";
import type { Cover, Split, Subregion, SubregionProof, Suspect } from "../network/subregion.js";
import { TIMEOUT } from "../outcome.js";
import { runBoundStages } from "../search/bound-stages.js";
import { type Attack, attackSubregion, POINTS_AT_ONCE, tryAll } from "../search/gradient-attack.js";
import { boundLayersLinearly, tightenSizes } from "../search/linear-stage.js";
import { OUTGREW } from "../search/task.js";
import { Witnesses } from "../search/witnesses.js";
import type { BatchSizeChooser } from "./batch-size-chooser.js";
import { halvingOf } from "./halving.js";

export interface CoverOptions {
  readonly budget: Budget;
  readonly seed: number;
  readonly attack: boolean;
  readonly certificates: boolean;
  readonly minViolation: number;
  readonly chooser: BatchSizeChooser;
}

export type CoverOutcome = { readonly stage: string } & (
  | { readonly kind: "proved"; readonly proof: "checked"; readonly cover?: Cover }
  | ({ readonly kind: "counterexample" } & Suspect)
  | { readonly kind: "unknown"; readonly reason: string }
);

const FIRST_ATTACK = { samples: 32, aims: 2, steps: 4, hopelessShare: 0.5 };
const LAST_ATTACK = { samples: 1024, aims: 9, steps: 40 };
/** A member that takes more than this share of the time that is left waits until the others have been tried. */
const FIRST_SHARE = 1 / 128;
/** A ball that can be divided is first searched whole, for this share of the time. So is a member halved for IBP. */
const WHOLE_SHARE = 1 / 4;
/** The claims that a cover may keep, in about 512 MiB. */
const MOST_CLAIMS = 2 ** 23;

/** A union whose bound is this many of the centre's margins below zero is seldom saved by its last layer, or by one halving. */
const HOPELESS_MARGINS = 1.4;

/** The halves of a segment share its unstable neurons, and each has a generator per input. Past this many, they cost a third more at most. */
const GENERATORS_PER_INPUT = 2;

/** What is left of a union after a proof for some of its categories is bounded again as it is, if it is this share or less. */
const SHRUNK = 0.4;

const IN_A_GAP = "the counterexample that was found lies between the members of the region";
const UNDECIDED = "linear bounds do not prove it, and the attack finds no counterexample";

/**
 * Algorithm 1 on the members of one region. It takes a batch of the size that the bandit chooses, proves it
 * over the union of its members, and divides it where that fails.
 */
export function searchCover(
  engine: Engine,
  { root, centre }: { readonly root: Subregion; readonly centre: Point },
  property: Property,
  options: CoverOptions,
): CoverOutcome {
  const part = new Part(root, { property, keepsProof: options.certificates });
  return new CoverSearch(engine, centre, property, options).run(part);
}

class CoverSearch {
  private readonly attack: Attack;
  /** One point takes as long to evaluate as many, so they wait until there are enough. */
  private readonly suspects: Suspect[] = [];
  private readonly putOff: Part[] = [];
  /** By part that is still open, the least margin that its search has met. */
  private readonly marginsFound = new Map<Part, number>();
  /** By the search of a member. */
  private found: (Suspect & { stage: string }) | undefined;
  /** Why some part stays open. From then on, only a counterexample can decide the region. */
  private reason: string | undefined;
  private stage = "joint";
  private claims = 0;
  /** At the centre. */
  private readonly margin: number;
  /** Of the last linear bound that failed, on the inputs. */
  private slopes: Float64Array | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly centre: Point,
    private readonly property: Property,
    private readonly options: CoverOptions,
  ) {
    const witnesses = engine.witnessesAround(centre, property, options.minViolation);
    this.attack = { evaluator: engine.evaluator, witnesses, budget: options.budget };
    const scores = engine.forward(centre).subarray(engine.network.outputs.start);
    this.margin = marginOf(property, scores);
  }

  run(root: Part): CoverOutcome {
    const { attack, centre, options } = this;
    if (options.attack) attackSubregion(attack, root.subregion, centre, FIRST_ATTACK);
    options.chooser.backOff.startOver();
    this.proveAll([root]);
    if (this.goesOn && (this.reason || this.putOff.length > 0)) {
      tryAll(attack, this.suspects);
      if (options.attack && this.goesOn) attackSubregion(attack, root.subregion, centre, LAST_ATTACK);
    }
    const marginFound = (part: Part) => this.marginsFound.get(part) ?? this.margin;
    for (const part of this.putOff.sort((a, b) => marginFound(a) - marginFound(b))) {
      const parts: Part[] = [];
      if (this.goesOn && !this.refine(part, options.budget) && divide(part, parts)) this.proveAll(parts);
    }

    const { found, stage } = this;
    if (found) return { kind: "counterexample", ...found };
    if (attack.witnesses.found) return { kind: "counterexample", stage: "attack", ...attack.witnesses.found };
    const cover = root.cover();
    if (!cover) return { kind: "unknown", stage, reason: this.reason ?? TIMEOUT };
    return { kind: "proved", stage, proof: "checked", ...(options.certificates && { cover }) };
  }

  private get goesOn(): boolean {
    return (
      !this.found && !this.attack.witnesses.found && this.reason !== OUTGREW && !isSpent(this.options.budget)
    );
  }

  private proveAll(waiting: Part[]): void {
    while (waiting.length > 0 && this.goesOn)
      if (waiting[0].subregion.splitFor) this.proveNextGuided(waiting);
      else this.proveNextBatch(waiting);
  }

  /** Where each failed bound shows how to divide, the batches need no bandit: all members start as one. */
  private proveNextGuided(waiting: Part[]): void {
    const { chooser, budget } = this.options;
    const part = waiting.pop() as Part;
    if (part.subregion.batchSize > chooser.maxBatch && divide(part, waiting)) return;
    this.slopes = undefined;
    if (this.settle(part, budgetOf(FIRST_SHARE * budget.secondsLeft(), budget)) === "settled") return;
    const { remainder } = part;
    const open = remainder ?? part;
    const hasShrunk = open.subregion.members <= SHRUNK * part.subregion.members;
    if (!hasShrunk && divide(open, waiting, this.slopes && open.subregion.splitFor?.(this.slopes))) return;
    if (remainder) waiting.push(remainder);
  }

  private proveNextBatch(waiting: Part[]): void {
    const { chooser, budget } = this.options;
    // Where CROWN is out of reach, a segment's bound either fails at once or takes as long as any other.
    const isDear =
      !this.engine.schedule.reachesNeurons && waiting.at(-1)?.enclosure.shape?.kind === "segment";
    const batchSize = isDear ? chooser.maxBatch : chooser.choose();
    const start = performance.now();
    let members = 0;
    // Parts that are left over from smaller batches go with this one, so that every arm is timed on as much.
    for (let taken = 0; 2 * taken <= batchSize && waiting.length > 0 && this.goesOn; ) {
      const batch = waiting.pop() as Part;
      if (batch.subregion.batchSize > batchSize && divide(batch, waiting)) continue;
      for (const open = [batch]; open.length > 0 && this.goesOn; ) {
        const part = open.pop() as Part;
        const { batchSize: size } = part.subregion;
        if (!chooser.backOff.isWorthTrying(size) && divide(part, open)) continue;
        const result = this.settle(part, budgetOf(FIRST_SHARE * budget.secondsLeft(), budget));
        if (this.goesOn) chooser.backOff.note(size, result === "settled");
        if (result === "settled") continue;
        const halves: Part[] = [];
        if (!((size > 1 || !this.reason) && divide(part, halves)) && this.goesOn) this.reason ??= UNDECIDED;
        for (const half of halves) if (!(result === "hopeless" && divide(half, open))) open.push(half);
      }
      taken += batch.subregion.batchSize;
      members += batch.subregion.members;
    }
    if (this.goesOn) chooser.learn(batchSize, (1000 * members) / (performance.now() - start));
  }

  /** A `hopeless` part failed by so much that its halves are divided without a try. `memberBudget` is for one box. */
  private settle(part: Part, memberBudget: Budget): "settled" | "open" | "hopeless" {
    const { engine, options } = this;
    const { subregion, enclosure } = part;
    const { shape } = enclosure;
    const { schedule } = engine;
    if (schedule.has("ibp") && this.keep(part.proveByIbp(engine.evaluator.passes))) {
      if (!shape && this.stage !== "branch") this.stage = "interval";
      return "settled";
    }
    if (!schedule.has("crown")) {
      if (!shape) this.reason ??= TOO_LARGE;
      return shape ? "open" : "settled";
    }
    if (!shape && schedule.has("ibp") && this.isProvedOnHalves(part)) return "settled";
    if (!shape && !subregion.nearest) return this.refine(part, memberBudget) ? "settled" : "open";
    const { ibp, crown } = schedule.costs;
    const isCheaperApart = schedule.has("ibp") && subregion.members * ibp.work < crown.work;
    if (isCheaperApart && shape?.kind === "sparse" && !subregion.splitFor) return "open";
    const hopeless = shape?.kind === "sparse" ? -HOPELESS_MARGINS * this.margin : -Infinity;
    let worst: ReturnType<typeof worstBoundOf>;
    const proof = part.prove(engine.intervals, (subdomain) => {
      if (!failureOf(() => this.bound(subdomain, subregion, hopeless))) worst = worstBoundOf(subdomain);
    });
    if (this.keep(proof) && !part.remainder) return "settled";
    this.slopes = worst?.slopes;
    const lowest = worst && subregion.lowest?.(worst.slopes);
    if (this.suspects.push(...(lowest ? [lowest] : (subregion.samples?.(2) ?? []))) >= POINTS_AT_ONCE)
      tryAll(this.attack, this.suspects.splice(0));
    if (!shape) return !this.goesOn || this.refine(part, memberBudget) ? "settled" : "open";
    if (shape.kind === "ball" && subregion.nearest && this.goesOn) {
      // A ball is searched by branching on ReLUs.
      const share = budgetOf(WHOLE_SHARE * options.budget.secondsLeft(), options.budget);
      if (!subregion.divide()) this.putOff.push(part);
      if (!subregion.divide() || this.decide(part, share) === undefined) return "settled";
    }
    return worst && worst.bound < hopeless ? "hopeless" : "open";
  }

  private isProvedOnHalves(part: Part): boolean {
    const { budget } = this.options;
    const halving = halvingOf(
      part.enclosure.box,
      this.margin,
      budgetOf(WHOLE_SHARE * budget.secondsLeft(), budget),
    );
    const isProved =
      halving !== undefined && this.keep(part.proveByIbpOnHalves(this.engine.intervals, halving));
    if (isProved) this.stage = "branch";
    return isProved;
  }

  /** Linear bounds, each of which is minimised over the shape and not over its box. */
  private bound(subdomain: Subdomain, { batchSize, splitFor }: Subregion, hopeless: number): void {
    const { budget } = this.options;
    if (splitFor) {
      // A bound that fails still chooses the split, and refutes some categories, so none is left half done.
      boundLayersLinearly(subdomain, budget);
      subdomain.refuteLinearly(budget);
      return;
    }
    const { inputCount } = subdomain.intervals;
    const mostGenerators = batchSize > 1 ? GENERATORS_PER_INPUT * inputCount : Infinity;
    // After zonotopes, halving the region gains more than CROWN would.
    const beforeCrown = () => !subdomain.proof.forward;
    const { schedule, forward } = this.engine;
    runBoundStages(subdomain, schedule, { budget, forward, beforeCrown, mostGenerators, hopeless });
    const shortfall = subdomain.refuteOnBalls(budget);
    if (tightenSizes(subdomain, schedule, shortfall, budget)) subdomain.refuteOnBalls(budget);
  }

  /** False if the part is a box with gaps, which is to be divided. */
  private refine(part: Part, budget: Budget): boolean {
    const hasGaps = !part.enclosure.shape && part.subregion.nearest !== undefined;
    const reason = this.decide(part, budget);
    if (hasGaps && reason !== undefined && reason !== TIMEOUT) return false;
    if (reason !== TIMEOUT) this.reason ??= reason;
    else if (budget !== this.options.budget) this.putOff.push(part);
    return true;
  }

  /** The whole search on a box or a ball. Returns why it stays open, if it does. */
  private decide(part: Part, budget: Budget): string | undefined {
    const { engine, property, options } = this;
    const { subregion, enclosure } = part;
    const region = enclosure.shape ? { outer: enclosure.box, inner: enclosure.box } : enclosure.region;
    const nearest = (candidate: ArrayLike<number>): Suspect | undefined => {
      if (enclosure.shape) return subregion.nearest?.(candidate);
      const point = snapInto(region, candidate);
      return point && { point, parameters: enclosure.parametersOf(point) };
    };
    const witnesses = new Witnesses(
      engine.network,
      region,
      property,
      options.minViolation,
      engine.forward,
      nearest,
    );
    let reason: string | undefined;
    let stage = "";
    const proof = part.prove(engine.intervals, (subdomain) => {
      const outcome = engine.search(subdomain, witnesses, { ...options, budget });
      if (this.stage !== "branch") this.stage = outcome.stage;
      stage = outcome.stage;
      if (outcome.kind !== "unknown") return;
      reason = outcome.reason;
      this.marginsFound.set(part, outcome.marginFound ?? this.margin);
    });
    const member = witnesses.found && !enclosure.shape && subregion.nearest?.(witnesses.found.point);
    if (member) {
      tryAll(this.attack, [member]);
      return IN_A_GAP;
    }
    if (witnesses.found) this.found = { ...witnesses.found, stage };
    this.keep(proof);
    return reason;
  }

  private keep(proof: SubregionProof | undefined): boolean {
    for (const claims of proof?.intermediateBounds ?? []) this.claims += claims.length;
    if (this.claims > MOST_CLAIMS) this.reason = OUTGREW;
    return proof !== undefined;
  }
}

/** The most threatened clause's linear bound, and its slopes on the inputs. */
function worstBoundOf({
  intervals,
  open: [worst],
}: Subdomain): { bound: number; slopes: Float64Array } | undefined {
  if (worst === undefined) return undefined;
  const { inputCount, tables } = intervals;
  tables.trace.fill(0, 0, BOUND_LANES * inputCount);
  intervals.lowerBounds([{ forms: worst.forms.slice(0, 1), weights: [1] }], undefined, true);
  return {
    bound: worst.bound,
    slopes: new Float64Array(inputCount).map((_, i) => tables.trace[BOUND_LANES * i]),
  };
}

/** Puts the part's own parts on the stack, the first on top. False if it has none. */
function divide(part: Part, stack: Part[], split?: Split): boolean {
  const parts = part.divide(split);
  stack.push(...(parts?.toReversed() ?? []));
  return parts !== undefined;
}
