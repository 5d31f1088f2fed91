// Goals of the form "fewer than so many of these things happen".
import { type Network, outputCount } from "../core/network/network.js";
import type { Condition, Property } from "../core/network/property.js";
import { aboveZero, addSide, extended } from "./extend.js";
import type { Goal } from "./specification.js";

/** Something that happens wherever any of these holds. */
export type Event = readonly Condition[];

/** Subsets are written out as clauses while there are no more than this, and than these conditions in all. */
const MOST = { subsets: 512, conditions: 2 ** 12 };
/** Beside a count, this many of the likeliest subsets are clauses too, since they guide an attack better than a count does. */
const LIKELY_SUBSETS = 16;

export interface Counting {
  readonly network: Network;
  readonly events: readonly Event[];
  /** How many must not happen at once. */
  readonly count: number;
  /** The network's outputs at the input, roughly. They only guide the search. */
  readonly atInput: ArrayLike<number>;
  /** Clauses that bar a proof and refute nothing. */
  readonly bars?: { readonly clauses: Property; readonly reason: string };
}

export function fewerThan(counting: Counting): Goal {
  const { events, count, bars } = counting;
  const subsets = subsetCount(events, count);
  const isFew = (count === 1 || subsets <= MOST.subsets) && subsets * count <= MOST.conditions;
  return isFew ? goalOver(subsetsOf(events, count), bars) : byCounting(counting);
}

export function goalOver(decisive: Property, bars?: Counting["bars"]): Goal {
  if (!bars?.clauses.length) return { clauses: decisive };
  return { clauses: [...decisive, ...bars.clauses], bars: { decisive, reason: bars.reason } };
}

/** The ways to choose `count` events, and one inequality of each. It stops once they are too many. */
function subsetCount(events: readonly Event[], count: number): number {
  if (count > 1 && count < events.length && events.length > MOST.subsets) return Infinity;
  const ways = [1, ...new Array<number>(count).fill(0)];
  for (const { length } of events)
    for (let size = count; size > 0; size--) ways[size] += length * ways[size - 1];
  return ways[count];
}

function subsetsOf(events: readonly Event[], count: number, first = 0): Condition[][] {
  if (count === 0) return [[]];
  return events.slice(first, Math.max(0, events.length - count + 1)).flatMap((event, k) => {
    const rests = subsetsOf(events, count - 1, first + k + 1);
    return event.flatMap((inequality) => rests.map((rest) => [inequality, ...rest]));
  });
}

/**
 * A graph that counts, with a step for each inequality. Relaxed, an event counts 0 if linear bounds rule it out, and at
 * most 1 otherwise.
 *
 * The outputs are the network's own if the bars read them, then the count, then the sides of the nearest events.
 */
function byCounting({ network, events, count, atInput, bars }: Counting): Goal {
  const sideAtInput = ({ terms, offset }: Condition) =>
    terms.reduce((sum, [output, factor]) => sum + factor * atInput[output], offset);
  const nearest = events
    .map((event) => event.reduce((best, other) => (sideAtInput(other) < sideAtInput(best) ? other : best)))
    .sort((a, b) => sideAtInput(a) - sideAtInput(b))
    .slice(0, count - 1 + LIKELY_SUBSETS);
  const kept = bars?.clauses.length ? outputCount(network) : 0;
  const outputs = kept + 1 + nearest.length;
  const happening = nearest.map((_, k): Condition => ({ terms: [[kept + 1 + k, 1]], offset: 0 }));
  const likely = happening
    .slice(count - 1)
    .slice(0, MOST.conditions / count)
    .map((last) => [...happening.slice(0, count - 1), last]);

  const graph = () =>
    extended(network, (builder, scores) => {
      const all = events.flat();
      const failing = aboveZero(
        builder,
        builder.combine(all.length, (sum, k) => addSide(sum, scores, all[k])),
      );
      // An event is spared where all of its inequalities fail.
      let next = 0;
      const spared = builder.combine(events.length, (sum, e) => {
        sum.addConstant(1 - events[e].length);
        for (const _ of events[e]) sum.add(failing, next++);
      });
      const isSpared = all.length === events.length ? failing : builder.relu(spared, "dense");
      return builder.combine(outputs, (sum, output) => {
        if (output < kept) return sum.add(scores, output);
        if (output > kept) return addSide(sum, scores, nearest[output - kept - 1]);
        sum.addConstant(events.length);
        for (const e of events.keys()) sum.add(isSpared, e, -1);
      });
    });
  const tooMany: Condition = { terms: [[kept, -1]], offset: count - 0.5 };
  return { ...goalOver([...likely, [tooMany]], bars), graph };
}
