import type { Intervals } from "../bounds/intervals.js";
import { unlessOutOfRange } from "../bounds/query.js";
import { type Budget, isSpent } from "../budget.js";
import { type Box, hullOf } from "../network/box.js";
import type { Network } from "../network/network.js";
import type { Certificate, Claim } from "../network/proof.js";
import type { Property } from "../network/property.js";
import { clausesOf, linearStage } from "./linear-stage.js";
import { emptyDraft } from "./task.js";

/** Bounds on one ball's values up to the split layer, and the claims that they rest on. */
export interface Prefix {
  readonly bounds: Box;
  readonly claims: readonly Claim[];
}

/** Stands for an upper bound of exactly zero, which a checker that allows for underflow cannot confirm. */
const ALMOST_ZERO = 1e-290;

/**
 * The joint step of `auto`: linear bounds on the hull of the members' boxes at the split layer, and on
 * each half of the members where that fails. Sound, not complete. Gives each proved member's proof.
 */
export function proveOnHulls(
  intervals: Intervals,
  members: readonly Prefix[],
  splitLayer: number,
  property: Property,
  budget: Budget,
): (Certificate | undefined)[] {
  const clauses = clausesOf(intervals, property);
  const prove = (first: number, end: number): (Certificate | undefined)[] => {
    if (isSpent(budget) || first === end) return Array.from({ length: end - first });
    const group = members.slice(first, end);
    const bounds = hullOf(group.map((member) => member.bounds));
    const hull = activationsOf(intervals.network, bounds);
    const proof = emptyDraft();
    intervals.load(hull, splitLayer);
    if (linearStage({ intervals, budget, keepsProof: true }, clauses, proof).length === 0) {
      return group.map(({ claims: prefix }) => ({ kind: "joint", splitLayer, prefix, hull, proof }));
    }
    const middle = (first + end) >> 1;
    return middle === first ? [undefined] : [...prove(first, middle), ...prove(middle, end)];
  };
  return unlessOutOfRange(() => prove(0, members.length)) ?? members.map(() => undefined);
}

/** The ReLU keeps order, so the hull of the activations is the activation of the hull. */
function activationsOf({ inputSize }: Network, hull: Box): Box {
  const [lower, upper] = [hull.lower.slice(), hull.upper.slice()];
  for (let i = inputSize; i < lower.length; i++) {
    lower[i] = Math.max(lower[i], 0);
    upper[i] = upper[i] === 0 ? ALMOST_ZERO : Math.max(upper[i], 0);
  }
  return { lower, upper };
}
