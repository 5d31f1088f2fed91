import { type Budget, isSpent } from "../budget.js";
import { type Box, hullOf } from "../network/box.js";
import { isRelu, nonlinearityOf, valuesUpTo } from "../network/network.js";
import { rangeOf } from "../network/nonlinearities/least-gap.js";
import type { Certificate, Claim } from "../network/proof.js";
import type { Property } from "../network/property.js";
import type { Intervals } from "./intervals.js";
import { unlessOutOfRange } from "./query.js";
import { Subdomain } from "./subdomain.js";

/** Bounds on one ball's values up to the split layer, and the claims that they rest on. */
export interface Prefix {
  readonly bounds: Box;
  readonly claims: readonly Claim[];
}

/** Stands for an upper bound of exactly zero, which a checker that allows for underflow cannot confirm. */
const ALMOST_ZERO = 1e-290;

/** What `boundLayers` shows of the first `depth` layers. What it leaves unbounded stays so, and no joint proof accepts that. */
export function prefixOf(
  intervals: Intervals,
  box: Box,
  depth: number,
  boundLayers: (subdomain: Subdomain) => void,
): Prefix {
  const subdomain = Subdomain.of(intervals, { box }, [], true);
  unlessOutOfRange(() => boundLayers(subdomain));
  return {
    bounds: intervals.save(valuesUpTo(intervals.network, depth)),
    claims: subdomain.proof.intermediateBounds[0] ?? [],
  };
}

/**
 * The joint step of `auto`: `search` gets the hull of the members' boxes at the split layer, and then that of each
 * half of the members where it fails. Sound, not complete. Gives each proved member's proof.
 */
export function proveOnHulls(
  intervals: Intervals,
  members: readonly Prefix[],
  {
    depth,
    property,
    budget,
  }: { readonly depth: number; readonly property: Property; readonly budget: Budget },
  search: (subdomain: Subdomain) => void,
): (Certificate | undefined)[] {
  const prove = (group: readonly Prefix[]): (Certificate | undefined)[] => {
    if (isSpent(budget) || group.length === 0) return group.map(() => undefined);
    const hull = activate(intervals, hullOf(group.map(({ bounds }) => bounds)), depth);
    const subdomain = Subdomain.of(intervals, { box: hull, depth }, property, true);
    search(subdomain);
    const { isProved, proof } = subdomain;
    if (isProved)
      return group.map(({ claims: prefix }) => ({ kind: "joint", splitLayer: depth, prefix, hull, proof }));
    const middle = group.length >> 1;
    return middle === 0 ? [undefined] : [...prove(group.slice(0, middle)), ...prove(group.slice(middle))];
  };
  return unlessOutOfRange(() => prove(members)) ?? members.map(() => undefined);
}

/** Turns a box of pre-activations into one of activations. */
function activate({ network, rounding }: Intervals, box: Box, depth: number): Box {
  const { lower, upper } = box;
  for (const layer of network.layers.slice(0, depth)) {
    for (let i = layer.start; i < layer.end; i++) {
      if (layer.nonlinearity)
        [lower[i], upper[i]] = rangeOf(nonlinearityOf(layer), lower[i], upper[i], rounding);
      if (!isRelu(layer)) continue;
      lower[i] = Math.max(lower[i], 0);
      upper[i] = upper[i] === 0 ? ALMOST_ZERO : Math.max(upper[i], 0);
    }
  }
  return box;
}
