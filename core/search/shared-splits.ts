import type { Form, Phase } from "../certify/query.js";
import type { BranchNode } from "./branch-node.js";
import type { Lanes } from "./lanes.js";

/** The share of the open subdomains that count, from the worst on. */
const WORST_SHARE = 1 / 4;
/** A split is shared if its side leads the other by this share of those. */
const MAJORITY = 0.6;

/** The part of a region that a tree has yet to close, roughly. */
export interface SharedSplits {
  readonly phases: readonly Phase[];
  /** The goal, with each of those splits' constraints at its mean multiplier. */
  readonly form: Form;
}

/** The splits of ReLUs that most of the worst open subdomains have, in a tree on the loaded lanes whose goal is this form. */
export function sharedSplitsOf(open: readonly BranchNode[], goal: Form, lanes: Lanes): SharedSplits {
  const { neurons } = lanes;
  const worst = open.toSorted((a, b) => a.bound - b.bound).slice(0, Math.ceil(WORST_SHARE * open.length));
  const [votes, multipliers] = [new Float64Array(neurons.length), new Float64Array(neurons.length)];
  for (const node of worst) {
    for (let at = node; at.parent !== undefined; at = at.parent) {
      const { split } = at.parent;
      const side = at.parent.at !== undefined ? 0 : at.isActive ? 1 : -1;
      votes[split] += side;
      multipliers[split] -= side * (node.parameters?.[split] ?? 0);
    }
  }
  const shared = [...votes.keys()].filter((k) => Math.abs(votes[k]) > MAJORITY * worst.length);
  const unit = lanes.unitOf([goal]);
  const factors = shared.map(
    (k) => (multipliers[k] / Math.abs(votes[k])) * unit * lanes.tables.inverseUnit[k],
  );
  return {
    phases: shared.map((k) => ({ neuron: neurons[k], isActive: votes[k] > 0 })),
    form: {
      values: [...goal.values, ...shared.map((k) => neurons[k])],
      factors: [...goal.factors, ...factors],
      offset: goal.offset,
    },
  };
}
