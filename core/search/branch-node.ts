import TinyQueue from "tinyqueue";
import type { Branch } from "../certify/branch.js";
import type { Form } from "../certify/query.js";

/** What a tree sets out to show: that some weighted sum of the forms is above zero in every subdomain. */
export interface Goal {
  readonly forms: readonly Form[];
}

/** A half is first tried with this share of its parent's allowance, as its own may be smaller. */
const INHERITED_ALLOWANCE = 0.9;
/** The same for its noise. One check that failed widely would otherwise bar every thin margin below it. */
const INHERITED_NOISE = 0.5;

/** The memory of a subdomain, roughly. */
export function nodeBytes(neurons: Int32Array, nonlinear = 0): number {
  return 1000 + 4 * neurons.length + 12 * nonlinear;
}

/** What the search knows of a `Branch`. */
export class BranchNode<G extends Goal = Goal> {
  /** An estimate in float32. */
  bound = Number.NEGATIVE_INFINITY;
  /** How far the estimate may be above the checked bound through its own rounding. 0 until it is bounded. */
  noise: number;
  /** What the check is expected to take off for the network's errors. It matters under a runtime's rounding. */
  allowance: number;
  /** Slopes and split multipliers, per unstable neuron. They begin as the parent's. */
  parameters: Float32Array | undefined;
  /** μ at `bound`, where it is kept. */
  multipliers: Float32Array | undefined;
  /** The weights of the lanes' single-neuron cuts, if they have any, at a bound that is proved. */
  neuronCutWeights: Float32Array | undefined;
  weights: readonly number[];
  /** The unstable neuron that is most worth splitting here, or −1 if none costs the bound anything. */
  split = -1;
  /** Where it is split, unless it is a ReLU. */
  at: number | undefined;
  /** Like `parameters`, for the values that are no ReLUs. */
  nonlinear: Float32Array | undefined;
  /** What that neuron's upper relaxation costs the bound. */
  score = 0;
  /** How often it has been bounded again, with nothing left to split. */
  retries = 0;
  readonly depth: number;

  constructor(
    readonly goal: G,
    readonly branch: Branch,
    readonly parent?: BranchNode<G>,
    /** Which half of its parent's split this is. */
    readonly isActive = false,
  ) {
    this.depth = parent === undefined ? 0 : parent.depth + 1;
    this.noise = INHERITED_NOISE * (parent?.noise ?? 0);
    this.allowance = INHERITED_ALLOWANCE * (parent?.allowance ?? 0);
    this.parameters = parent?.parameters;
    this.nonlinear = parent?.nonlinear;
    this.weights = parent?.weights ?? goal.forms.map(() => 1 / goal.forms.length);
  }

  /** The estimate must clear zero by this much before the float64 check is likely to agree. */
  get clearance(): number {
    return this.noise + this.allowance;
  }

  /** By the estimate. It is yet to be checked. */
  get isProved(): boolean {
    return this.bound > this.clearance;
  }

  /** What a check can be expected to confirm. A bound on a subdomain holds for its halves too. */
  get bestBound(): number {
    let best = this.bound;
    for (let at = this.parent; at !== undefined; at = at.parent) best = Math.max(best, at.bound);
    return best - this.clearance;
  }

  /** The inactive and the active half at `split`. They take over this subdomain's parameters. */
  halve(neurons: Int32Array): [BranchNode<G>, BranchNode<G>] {
    if (this.parameters) this.parameters[this.split] = 0;
    const [inactive, active] = this.branch.halve(neurons[this.split], this.at);
    const halves: [BranchNode<G>, BranchNode<G>] = [
      new BranchNode(this.goal, inactive, this, false),
      new BranchNode(this.goal, active, this, true),
    ];
    this.parameters = this.nonlinear = undefined;
    return halves;
  }
}

/** A heap that yields the lowest bound first. */
export class WorstFirst<T extends { readonly bound: number }> extends TinyQueue<T> {
  constructor() {
    // Not a difference, as bounds may be infinite.
    super([], (a, b) => Number(a.bound > b.bound) - Number(a.bound < b.bound));
  }
}
