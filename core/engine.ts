import type { Backend } from "./backend/backend.js";
import type { Classification } from "./backend/classify.js";
import { Evaluator } from "./backend/evaluator.js";
import { PORTABLE_BACKEND } from "./backend/portable-backend.js";
import { type Budget, isSpent, UNLIMITED } from "./budget.js";
import { proveByIbp } from "./certify/ibp.js";
import { Intervals } from "./certify/intervals.js";
import { type Prefix, prefixOf, proveOnHulls } from "./certify/joint.js";
import { failureOf, unlessOutOfRange } from "./certify/query.js";
import { type Cut, type CutPoint, Subdomain } from "./certify/subdomain.js";
import { type Box, type Point, type Region, regionOfBox } from "./network/box.js";
import { type ForwardPass, type Network, splitDepths } from "./network/network.js";
import type { Certificate } from "./network/proof.js";
import type { Property } from "./network/property.js";
import type { Enclosure } from "./network/subregion.js";
import { type Outcome, TIMEOUT } from "./outcome.js";
import { seededRandom } from "./random.js";
import { runBoundStages } from "./search/bound-stages.js";
import { Escalation, type Interruption, type Turn } from "./search/escalation.js";
import { attackUnbounded } from "./search/gradient-attack.js";
import { Lanes } from "./search/lanes.js";
import { boundLayersLinearly, linearStage } from "./search/linear-stage.js";
import { type Limits, Schedule } from "./search/schedule.js";
import type { LeafSolver } from "./search/task.js";
import { Witnesses } from "./search/witnesses.js";

export type { Cut, CutPoint, Prefix };

export type EngineOutcome = Outcome & Interruption;

export interface DecideOptions {
  readonly budget: Budget;
  readonly seed: number;
  /** True unless given. */
  readonly attack?: boolean;
  readonly certificates?: boolean;
  /** Prove only the subdomain in which these hold. A counterexample may lie anywhere in the region. */
  readonly cuts?: readonly Cut[];
  /** Report only counterexamples whose margin is below zero by this share of its scale: see `depthOf`. */
  readonly minViolation?: number;
  /** Whether `proveByIbp` has been tried on the region already. */
  readonly hasTriedIbp?: boolean;
  readonly turn?: Turn;
}

type ProofOptions = Pick<DecideOptions, "budget" | "certificates">;

export const TOO_LARGE =
  "the network is too large for linear bounds, and neither intervals nor the attack decide it";
export const TOO_LARGE_TO_BRANCH =
  "the network is too large for branching, and neither linear bounds nor the attack decide it";

/**
 * The `auto` strategy's mathematics for one network: it hands a subdomain of certify/ to the steps of search/. It holds
 * working memory, so keep it between calls.
 */
export class Engine {
  readonly evaluator: Evaluator;
  readonly forward: ForwardPass;
  readonly schedule: Schedule;
  private ownIntervals: Intervals | undefined;
  private ownLanes: Lanes | undefined;

  constructor(
    readonly network: Network,
    private readonly leafSolver?: LeafSolver,
    backend: Backend = PORTABLE_BACKEND,
    limits?: Limits,
  ) {
    this.evaluator = new Evaluator(network, backend);
    this.forward = this.evaluator.forward;
    this.schedule = new Schedule(network, limits);
  }

  get intervals(): Intervals {
    this.ownIntervals ??= new Intervals(this.network);
    return this.ownIntervals;
  }

  get lanes(): Lanes {
    this.ownLanes ??= new Lanes(this.intervals);
    return this.ownLanes;
  }

  classify(points: readonly Point[]): Classification[] {
    return this.evaluator.classify(points);
  }

  /** An outcome for each region that interval bound propagation proves. */
  proveByIbp(
    questions: readonly { readonly region: Region; readonly property: Property }[],
    { budget, certificates }: ProofOptions,
  ): (EngineOutcome | undefined)[] {
    if (!this.schedule.has("ibp")) return questions.map(() => undefined);
    const { passes } = this.evaluator;
    const boxes = questions.map(({ region, property }) => ({ box: region.outer, property }));
    return passes
      .inBatches(boxes, (batch) => (isSpent(budget) ? batch.map(() => undefined) : proveByIbp(passes, batch)))
      .map((proof) => proof && proved("interval", { kind: "single", proof }, certificates));
  }

  /** Checked bounds on the values up to the split layer. */
  prefixBounds(box: Box, splitLayer: number, budget = UNLIMITED): Prefix {
    const depth = splitDepths(this.network)[splitLayer];
    return prefixOf(this.intervals, box, depth, (subdomain) => boundLayersLinearly(subdomain, budget, depth));
  }

  /** An outcome for each member that is proved from its box at the split layer. */
  proveJointly(
    members: readonly Prefix[],
    splitLayer: number,
    property: Property,
    { budget, certificates }: ProofOptions,
  ): (EngineOutcome | undefined)[] {
    const depth = splitDepths(this.network)[splitLayer];
    return proveOnHulls(this.intervals, members, { depth, property, budget }, (hull) =>
      linearStage(hull, budget),
    ).map((certificate) => certificate && proved("joint", certificate, certificates));
  }

  /** What linear bounds show of each clause's margin, if they can be had. These only guide a search, and prove nothing. */
  linearMargins({ box, shape }: Enclosure, property: Property, budget: Budget): number[] | undefined {
    if (!this.schedule.has("crown")) return undefined;
    return unlessOutOfRange(() => {
      const subdomain = Subdomain.of(this.intervals, { box, shape }, property, false);
      runBoundStages(subdomain, this.schedule, { budget, forward: this.forward });
      const margins = property.map(() => 0);
      for (const { index, bound } of subdomain.open) margins[index] = bound;
      return margins;
    });
  }

  /** Decides one box. */
  decide(region: Region, property: Property, options: DecideOptions): EngineOutcome {
    const { certificates = false, cuts = [], minViolation = 0 } = options;
    const [byIbp] =
      options.hasTriedIbp || cuts.length > 0 ? [] : this.proveByIbp([{ region, property }], options);
    if (byIbp) return byIbp;
    const witnesses = new Witnesses(this.network, region, property, minViolation, this.forward);
    if (!this.schedule.has("crown")) return this.attackAlone(region.outer, witnesses, options, TOO_LARGE);
    return this.search(
      Subdomain.of(this.intervals, { box: region.outer, cuts }, property, certificates),
      witnesses,
      options,
    );
  }

  /** Searches a subdomain of this engine's intervals, which has just been loaded. */
  search(root: Subdomain, witnesses: Witnesses, options: DecideOptions): EngineOutcome {
    if (!this.schedule.has("search")) return this.boundAlone(root, witnesses, options);
    const { budget, seed, attack: attacks = true, certificates, cuts = [], turn } = options;
    const { intervals, lanes, evaluator, schedule, leafSolver } = this;
    // A search that goes on must not repeat its attacks.
    const random = seededRandom(seed + (turn?.from?.work ?? 0));
    const pinned = new Set(cuts.map(({ value }) => value));
    const escalation = new Escalation(
      { root, intervals, lanes, evaluator, witnesses, budget, random, pinned, attacks, schedule, leafSolver },
      turn,
    );
    escalation.run();
    const { stage } = escalation;
    if (witnesses.point) return { kind: "counterexample", stage, point: witnesses.point };
    if (root.isProved) return proved(stage, { kind: "single", proof: root.proof }, certificates);
    return { kind: "unknown", stage, ...escalation.unknown() };
  }

  /** For attacks that take their points from a region's own parts. */
  witnessesAround(centre: Point, property: Property, minViolation: number): Witnesses {
    const at = Float64Array.from(centre);
    return new Witnesses(
      this.network,
      regionOfBox({ lower: at, upper: at }),
      property,
      minViolation,
      this.forward,
    );
  }

  close(): void {
    this.evaluator.close();
  }

  private attackAlone(box: Box, witnesses: Witnesses, options: DecideOptions, reason: string): EngineOutcome {
    const { budget, seed, attack = true } = options;
    if (attack)
      attackUnbounded({ evaluator: this.evaluator, witnesses, random: seededRandom(seed), budget }, box);
    if (witnesses.point) return { kind: "counterexample", stage: "attack", point: witnesses.point };
    return { kind: "unknown", stage: "attack", reason: isSpent(budget) ? TIMEOUT : reason };
  }

  /** The bounds may take all the time, so the attack goes first. */
  private boundAlone(root: Subdomain, witnesses: Witnesses, options: DecideOptions): EngineOutcome {
    const { budget, certificates } = options;
    const attacked = this.attackAlone(
      this.intervals.save(this.network.inputSize),
      witnesses,
      options,
      TOO_LARGE_TO_BRANCH,
    );
    if (attacked.kind !== "unknown") return attacked;
    failureOf(() =>
      runBoundStages(root, this.schedule, { budget, forward: this.forward, beforeCrown: () => true }),
    );
    if (root.isProved) return proved("linear", { kind: "single", proof: root.proof }, certificates);
    return { ...attacked, stage: "linear", ...(isSpent(budget) && { reason: TIMEOUT }) };
  }
}

function proved(stage: string, certificate: Certificate, isWanted = false): EngineOutcome {
  return { kind: "proved", stage, proof: "checked", ...(isWanted && { certificate }) };
}

/** The certificate of a region from those of the two sides of a cut. */
export function joinCases({ value, at }: CutPoint, below: Certificate, above: Certificate): Certificate {
  if (below.kind !== "single" || above.kind !== "single")
    throw new Error("a joint proof cannot stand for a subdomain");
  const cases = { value, at, below: below.proof, above: above.proof };
  return { kind: "single", proof: { intermediateBounds: [], refutations: [], cases } };
}
