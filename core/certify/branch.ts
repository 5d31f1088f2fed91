import type { Box } from "../network/box.js";
import type { Argument, Dual } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import type { ReadonlyIntervals } from "./intervals.js";
import type { NeuronCutRows } from "./neuron-cuts.js";
import type { Form, Phase } from "./query.js";
import { type Hint, hasStrictCondition, refuteTie } from "./ties.js";

/** The part of a dual that leaves every multiplier to the default rule. */
export const UNLISTED = {
  kind: "dual",
  neurons: new Int32Array(0),
  multipliers: new Float32Array(0),
} as const;

/** What a tree of neuron splits is to show on one subdomain. */
export interface Goal {
  readonly forms: readonly Form[];
  /** Present if the forms are its conditions. A leaf then needs a bound above zero; otherwise any bound will do. */
  readonly clause?: Clause;
  /** Throws unless they are still those of the goal's subdomain. */
  intervals(): ReadonlyIntervals;
  /** Present if the proof is kept. */
  readonly keep?: (dual: Dual) => void;
  /** Called once every leaf is closed, with the least of their bounds. */
  conclude(least: number, argument: Argument | undefined): void;
}

/** What the search proposes for a leaf. Any numbers are sound. */
export interface Proposal {
  readonly branch: Branch;
  /** Of a clause's conditions. */
  readonly weights: readonly number[];
  readonly multipliers: Float32Array;
  readonly neuronCutWeights?: Float32Array;
}

interface Tree {
  readonly goal: Goal;
  root?: Branch;
  openLeaves: number;
  least: number;
}

/**
 * A node of branch and bound over neurons. The search chooses the splits and the multipliers. This class alone
 * counts a leaf as closed, on a checked bound under the leaf's own splits, so a concluded tree covers its subdomain.
 */
export class Branch {
  private isOpen = true;
  private kept: Dual | readonly [Branch, Branch] | undefined;

  private constructor(
    private readonly tree: Tree,
    private readonly parent?: Branch,
    private readonly phase?: Phase,
  ) {}

  static rootOf(goal: Goal): Branch {
    const tree: Tree = { goal, openLeaves: 1, least: Number.POSITIVE_INFINITY };
    tree.root = new Branch(tree);
    return tree.root;
  }

  /** Bounds leaves of one subdomain, whose multipliers are on `neurons`, and closes those whose bounds will do. */
  static check(proposals: readonly Proposal[], neurons: Int32Array, neuronCuts?: NeuronCutRows): number[] {
    const [intervals] = proposals.map(({ branch }) => branch.tree.goal.intervals());
    if (intervals === undefined) return [];
    const queries = proposals.map(({ branch, weights, multipliers, neuronCutWeights }) => ({
      forms: branch.tree.goal.forms,
      weights: branch.tree.goal.clause ? weights : [1],
      multipliers,
      phases: branch.phases(),
      inequalityWeights: neuronCutWeights,
    }));
    const bounds = intervals.lowerBounds(queries, neurons, false, neuronCuts);
    queries.forEach(({ weights, multipliers, inequalityWeights }, k) => {
      const { branch } = proposals[k];
      if (branch.tree.goal.clause && !(bounds[k] > 0)) return;
      const used = neuronCuts &&
        inequalityWeights && { neuronCuts: { list: neuronCuts.list, weights: inequalityWeights } };
      branch.close(bounds[k], { kind: "dual", weights, neurons, multipliers, ...used });
    });
    return bounds;
  }

  /** The halves below and above a value of a neuron's pre-activation, which is zero unless it is given. */
  halve(neuron: number, at?: number): readonly [Branch, Branch] {
    const half = (isActive: boolean) => new Branch(this.tree, this, { neuron, isActive, at });
    const halves = [half(false), half(true)] as const;
    this.settle(halves, 1);
    return halves;
  }

  /** The splits that lead here, the last one first. */
  phases(): Phase[] {
    const phases: Phase[] = [];
    for (let at: Branch | undefined = this; at?.phase; at = at.parent) phases.push(at.phase);
    return phases;
  }

  /** The subdomain's intervals under those splits. */
  bounds(): Box {
    const bounds = this.tree.goal.intervals().save();
    for (const { neuron, isActive, at = 0 } of this.phases().reverse())
      (isActive ? bounds.lower : bounds.upper)[neuron] = at;
    return bounds;
  }

  /** Closes a leaf on which a strict condition can at most tie. */
  closeTie(hint?: Hint): boolean {
    const { clause, intervals } = this.tree.goal;
    if (!(clause && hasStrictCondition(clause))) return false;
    const weights = refuteTie(intervals().network, intervals().inputCount, this.bounds(), clause, hint);
    if (weights) this.close(0, { ...UNLISTED, weights });
    return weights !== undefined;
  }

  private close(bound: number, dual: Dual): void {
    const { tree } = this;
    const { keep, conclude } = tree.goal;
    this.settle(dual, -1);
    keep?.(dual);
    tree.least = Math.min(tree.least, bound);
    if (tree.openLeaves === 0) conclude(tree.least, keep && tree.root?.argument());
  }

  private settle(by: NonNullable<Branch["kept"]>, moreLeaves: number): void {
    if (!this.isOpen) throw new Error("a branch was settled twice");
    this.isOpen = false;
    this.tree.openLeaves += moreLeaves;
    if (this.tree.goal.keep) this.kept = by;
  }

  private argument(): Argument {
    const kept = this.kept as NonNullable<Branch["kept"]>;
    if ("kind" in kept) return kept;
    const { neuron, at } = kept[0].phase as Phase;
    const [inactive, active] = kept.map((half) => half.argument());
    return { kind: "split", neuron, ...(at !== undefined && { at }), inactive, active };
  }
}
