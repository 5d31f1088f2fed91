import { Intervals } from "./bounds/intervals.js";
import { byNeuron, tightenActivations, tightenLinearly } from "./bounds/linear-bounds.js";
import { unlessOutOfRange } from "./bounds/query.js";
import { type Budget, isSpent, UNLIMITED } from "./budget.js";
import { type Classification, Classifier } from "./classify.js";
import { boundShape, type ShapeBound, type ShapeOptions } from "./cover/bound-shape.js";
import { confine } from "./cover/shape-gain.js";
import { BatchproofError } from "./errors.js";
import type { LeafSolver } from "./milp/leaf-solver.js";
import type { QuickBounds } from "./milp/options.js";
import type { Box, Point, Region } from "./network/box.js";
import type { NormBall, Shape } from "./network/cell.js";
import {
  type ForwardPass,
  hasProducts,
  isPlain,
  type Network,
  plainForwardPass,
  valuesUpTo,
} from "./network/network.js";
import type { Certificate, Claim } from "./network/proof.js";
import type { Property } from "./network/property.js";
import { MAY_OVERFLOW } from "./network/rounding.js";
import { type Outcome, TIMEOUT } from "./outcome.js";
import { seededRandom } from "./random.js";
import { attack, SHORT_ATTACK } from "./search/attack.js";
import { decide, type Interruption } from "./search/decide.js";
import type { Turn } from "./search/escalation.js";
import { type Prefix, proveOnHulls } from "./search/joint.js";
import { Lanes } from "./search/lanes.js";
import { clausesOf, refuteLinearly } from "./search/linear-stage.js";
import { type CutPoint, emptyDraft, targetsOf } from "./search/task.js";
import { Witnesses } from "./search/witnesses.js";
import { attackAlone } from "./tensor/attack.js";
import type { Backend } from "./tensor/backend.js";
import { PORTABLE_BACKEND } from "./tensor/portable-backend.js";
import { TensorPasses } from "./tensor/tensor-passes.js";
import { TensorTier } from "./tensor/tensor-tier.js";

export type { CutPoint, Prefix };

export interface Cut extends CutPoint {
  readonly side: "below" | "above";
}

export type EngineOutcome = Outcome & Interruption;

export interface DecideOptions {
  readonly budget: Budget;
  readonly seed: number;
  /** True unless given. */
  readonly attack?: boolean;
  readonly certificates?: boolean;
  /** Prove only the case in which these hold. A counterexample may lie anywhere in the region. */
  readonly cuts?: readonly Cut[];
  /** Report only counterexamples whose margin is below zero by this share of its scale: see `depthOf`. */
  readonly minViolation?: number;
  /** Whether `proveByIbp` has been tried on the region already. */
  readonly hasTriedIbp?: boolean;
  readonly turn?: Turn;
  /** Decide only the region's points in this ball. `snap` gives one of them near a candidate. */
  readonly ball?: { readonly shape: NormBall; snap(candidate: ArrayLike<number>): Point | undefined };
}

const TOO_LARGE =
  "the network is too large for linear bounds, and neither intervals nor the attack decide it";

const UNBOUNDED = "the network's values are too large to bound";
const OUT_OF_DOMAIN =
  "a value cannot be bounded: it is too large, or may lie outside the domain of a division, root or logarithm";

/** The `auto` strategy's mathematics for one network. It holds working memory, so keep it between calls. */
export class Engine {
  /** In float32 for a network with products, and otherwise in float64. */
  readonly forward: ForwardPass;
  private classifier: Classifier | undefined;
  private workspace: Lanes | undefined;
  private rowPasses: TensorPasses | undefined;
  private readonly tier: TensorTier | undefined;

  constructor(
    readonly network: Network,
    private readonly leafSolver?: LeafSolver,
    backend: Backend = PORTABLE_BACKEND,
  ) {
    this.tier = hasProducts(network) ? new TensorTier(network, backend) : undefined;
    this.forward = this.tier?.forward ?? plainForwardPass(network);
  }

  classify(points: readonly Point[]): Classification[] {
    if (!isPlain(this.network)) return this.passes.classify(points);
    this.classifier ??= new Classifier(this.network);
    return this.classifier.classify(points);
  }

  /**
   * An outcome for each region that interval arithmetic proves. Only a network with products has this step,
   * in which the regions share each product.
   */
  proveByIbp(
    questions: readonly { readonly region: Region; readonly property: Property }[],
    { budget, certificates }: Pick<DecideOptions, "budget" | "certificates">,
  ): (EngineOutcome | undefined)[] {
    const boxes = questions.map(({ region, property }) => ({ box: region.outer, property }));
    return (this.tier?.proveByIbp(boxes, budget) ?? boxes.map(() => undefined)).map(
      (proof) => proof && proved("interval", certificates ? { kind: "single", proof } : undefined),
    );
  }

  /** Checked bounds on the values up to the split layer: by intervals, then by back-substitution. */
  prefixBounds(box: Box, splitLayer: number, budget = UNLIMITED): Prefix {
    const intervals = this.jointIntervals;
    const claims: Claim[] = [];
    intervals.load(box);
    // What a sweep leaves unbounded when it stops early stays so, and no joint proof accepts it.
    unlessOutOfRange(() =>
      intervals.sweep((layer) => tightenLinearly(intervals, layer, budget, claims), splitLayer),
    );
    return { bounds: intervals.save(valuesUpTo(this.network, splitLayer)), claims: byNeuron(claims) };
  }

  /** The `QuickBounds` of the MILP strategies. */
  linearBounds(box: Box, { depth, asBox, budget }: Parameters<QuickBounds>[2]): Box | undefined {
    const intervals = this.jointIntervals;
    const tighten = asBox ? tightenActivations : tightenLinearly;
    intervals.load(box);
    const hasPoints = unlessOutOfRange(() =>
      intervals.sweep((layer) => tighten(intervals, layer, budget), depth),
    );
    return hasPoints ? intervals.save(valuesUpTo(this.network, depth)) : undefined;
  }

  /** The `QuickClauses` of the MILP strategies. */
  linearlyOpen(bounds: Box, property: Property, budget: Budget): Property {
    const intervals = this.jointIntervals;
    intervals.load(bounds);
    if (!unlessOutOfRange(() => intervals.sweep())) return property;
    const open = refuteLinearly(intervals, clausesOf(intervals, property), emptyDraft(), budget);
    return open.map(({ clause }) => clause);
  }

  /** An outcome for each member that is proved from its box at the split layer. */
  proveJointly(
    members: readonly Prefix[],
    splitLayer: number,
    property: Property,
    { budget, certificates }: Pick<DecideOptions, "budget" | "certificates">,
  ): (EngineOutcome | undefined)[] {
    return proveOnHulls(this.jointIntervals, members, splitLayer, property, budget).map(
      (certificate) => certificate && proved("joint", certificates ? certificate : undefined),
    );
  }

  /** Linear bounds on the points of a box that lie in a shape. */
  boundShape(
    enclosure: { readonly box: Box; readonly shape: Shape },
    property: Property,
    { budget, certificates = false, hopeless, isWide }: ShapeOptions & Pick<DecideOptions, "certificates">,
  ): ShapeBound {
    if (this.tier?.canSearch === false) return {};
    return boundShape(this.lanes.intervals, enclosure, property, {
      budget,
      keepsProof: certificates,
      hopeless,
      isWide,
    });
  }

  /** Values and gradients in float32, for attacks. */
  get passes(): TensorPasses {
    if (this.tier) return this.tier.passes;
    this.rowPasses ??= new TensorPasses(this.network, PORTABLE_BACKEND);
    return this.rowPasses;
  }

  /** A short gradient attack. */
  attack(
    region: Region,
    property: Property,
    options: Pick<DecideOptions, "budget" | "seed" | "minViolation">,
  ): Point | undefined {
    const { lanes } = this;
    const { intervals } = lanes;
    const witnesses = new Witnesses(this.network, region, property, options.minViolation ?? 0);
    intervals.load(region.outer);
    if (
      !unlessOutOfRange(() => intervals.sweep((layer) => tightenLinearly(intervals, layer, options.budget)))
    )
      return undefined;
    const open = refuteLinearly(intervals, clausesOf(intervals, property), emptyDraft(), options.budget);
    if (open.length === 0) return undefined;
    lanes.load(targetsOf(open), new Set(), options.budget);
    attack(
      { lanes, witnesses, random: seededRandom(options.seed), budget: options.budget },
      open,
      SHORT_ATTACK,
    );
    return witnesses.point;
  }

  /** Decides one region. */
  decide(region: Region, property: Property, options: DecideOptions): EngineOutcome {
    const { network, leafSolver, tier } = this;
    const {
      budget,
      seed,
      attack: attacks = true,
      certificates = false,
      cuts = [],
      minViolation = 0,
      ball,
    } = options;
    const [byIbp] =
      tier && !options.hasTriedIbp && cuts.length === 0
        ? this.proveByIbp([{ region, property }], options)
        : [];
    if (byIbp) return byIbp;
    const witnesses = new Witnesses(network, region, property, minViolation, this.forward, ball?.snap);
    // A search that goes on must not repeat its attacks.
    const random = seededRandom(seed + (options.turn?.from?.work ?? 0));
    const attackUnbounded = () => {
      if (attacks)
        attackAlone({ passes: this.passes, box: region.outer, witnesses, random, budget }, property);
    };
    const byAttackAlone = (reason: string): EngineOutcome => {
      attackUnbounded();
      if (witnesses.point) return { kind: "counterexample", stage: "attack", point: witnesses.point };
      return { kind: "unknown", stage: "attack", reason: isSpent(budget) ? TIMEOUT : reason };
    };
    if (tier?.canSearch === false) return byAttackAlone(TOO_LARGE);

    const { lanes } = this;
    const { intervals } = lanes;
    intervals.load(region.outer);
    if (ball) confine(intervals, ball.shape);
    for (const { value, at, side } of cuts)
      intervals.narrow(value, side === "above" ? 1 : -1, side === "above" ? at : -at);
    const task = {
      intervals,
      lanes,
      witnesses,
      passes: tier?.passes,
      budget,
      random,
      pinned: new Set(cuts.map(({ value }) => value)),
      attacks,
      attackAlone: attackUnbounded,
      keepsProof: certificates,
      proofBytes: 0,
      leafSolver,
    };
    const decision = unlessOutOfRange(() => decide(task, clausesOf(intervals, property), options.turn));
    if (decision === undefined)
      return byAttackAlone(intervals.nonlinear ? OUT_OF_DOMAIN : network.rounding ? MAY_OVERFLOW : UNBOUNDED);
    if (decision.kind !== "proved") return decision;
    const certificate = { kind: "single", proof: decision.proof } as const;
    return proved(decision.stage, certificates ? certificate : undefined);
  }

  /** Frees what the back end holds outside the heap. */
  close(): void {
    this.tier?.passes.close();
  }

  /** A hull takes every value past the inputs for a neuron. */
  private get jointIntervals(): Intervals {
    if (!isPlain(this.network))
      throw new BatchproofError(
        "invalid_input",
        "only a network that is unrolled into rows of ReLUs has a joint step",
      );
    return this.lanes.intervals;
  }

  private get lanes(): Lanes {
    this.workspace ??= new Lanes(new Intervals(this.network));
    return this.workspace;
  }
}

function proved(stage: string, certificate: Certificate | undefined): EngineOutcome {
  return {
    kind: "proved",
    stage,
    proof: "checked",
    ...(certificate && { certificate }),
  };
}

/** The certificate of a region from those of the two sides of a cut. */
export function joinCases({ value, at }: CutPoint, below: Certificate, above: Certificate): Certificate {
  if (below.kind !== "single" || above.kind !== "single")
    throw new Error("a joint proof cannot stand for a case");
  const cases = { value, at, below: below.proof, above: above.proof };
  return { kind: "single", proof: { sweeps: [], refutations: [], cases } };
}
