// Where steps read a few inputs directly, as an index does, a gradient says nothing and there are few stairs to try.

import { isSpent } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { CutPoint, Subdomain } from "../certify/subdomain.js";
import { freeInputs, middleOf, type Point } from "../network/box.js";
import { type Network, neuronCount, nonlinearityOf, sumOfRow } from "../network/network.js";
import { valuesReadAfter } from "../network/reach.js";
import { type Attack, POINTS_AT_ONCE, tryAll } from "./gradient-attack.js";

const MOST_STAIRS = 2 ** 13;
/** With this many neurons for each part, bounding all the parts costs less than CROWN on the whole region. */
const NEURONS_PER_PART = 100;
/** A step's errors may carry it over a jump that lies this share of its terms outside the box. */
const REACH = 2 ** -18;

/** A jump of a step, and the value of its input there. */
interface Jump extends CutPoint {
  readonly place: number;
  readonly isRising: boolean;
}

/** A free input: its jumps, ascending, and a place on each stair between them. */
interface Axis {
  readonly input: number;
  readonly jumps: readonly Jump[];
  readonly places: readonly number[];
}

/** Stairs that the rest of the network cannot tell apart, by their `key`, or else a cut between others. */
type Part =
  | { readonly places: readonly number[]; readonly key: string }
  | { readonly cut: CutPoint; readonly halves: readonly [below: Part, above: Part] };

const leavesOf = (part: Part): (readonly number[])[] =>
  "cut" in part ? part.halves.flatMap(leavesOf) : [part.places];

const cutsOf = (part: Part): CutPoint[] => ("cut" in part ? [part.cut, ...part.halves.flatMap(cutsOf)] : []);

/** A region, divided at the jumps of the steps that read one free input each. */
export class Stairs {
  private readonly whole: Part;
  private readonly middle: Point;

  private constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly axes: readonly Axis[],
  ) {
    this.middle = middleOf(intervals.save(intervals.inputCount));
    const keyOf = keysOn(intervals.network, axes);
    const partOf = (first: readonly number[], last: readonly number[]): Part => {
      const d = first.findIndex((stair, k) => stair < last[k]);
      if (d < 0) {
        const places = first.map((stair, k) => axes[k].places[stair]);
        return { places, key: keyOf(places) };
      }
      const stair = (first[d] + last[d]) >> 1;
      const [low, high] = [partOf(first, last.with(d, stair)), partOf(first.with(d, stair + 1), last)];
      if ("key" in low && "key" in high && low.key === high.key) return low;
      const { value, at, isRising } = axes[d].jumps[stair];
      return { cut: { value, at }, halves: isRising ? [low, high] : [high, low] };
    };
    this.whole = partOf(
      axes.map(() => 0),
      axes.map(({ jumps }) => jumps.length),
    );
  }

  /** Of the region that has just been loaded. Undefined unless every free input has such jumps, and the stairs are few. */
  static of(intervals: ReadonlyIntervals): Stairs | undefined {
    if (!intervals.layers.some((layer) => nonlinearityOf(layer).jumps)) return undefined;
    const axes: Axis[] = [];
    let count = 1;
    for (const input of freeInputs(intervals.tables, intervals.inputCount)) {
      const axis = axisOf(intervals, input, MOST_STAIRS / count - 1);
      if (axis === undefined) return undefined;
      axes.push(axis);
      count *= axis.places.length;
    }
    return axes.length > 0 ? new Stairs(intervals, axes) : undefined;
  }

  /** Whether the outputs are constant on each part, and the parts so few that they are best bounded one by one. */
  get areWorthListing(): boolean {
    const { network } = this.intervals;
    const { columns } = network;
    const isReadOnce = ({ input }: Axis) => columns.indexOf(input) === columns.lastIndexOf(input);
    return (
      NEURONS_PER_PART * leavesOf(this.whole).length <= neuronCount(network) && this.axes.every(isReadOnce)
    );
  }

  /** A cut that leaves about as many parts on each side. */
  get evenCut(): CutPoint | undefined {
    const cuts = cutsOf(this.whole).sort((a, b) => a.value - b.value || a.at - b.at);
    return cuts[cuts.length >> 1];
  }

  /** Tries a point of each part. */
  attack(attack: Attack): void {
    const suspectAt = (places: readonly number[]) => {
      const point = Float64Array.from(this.middle);
      for (const [d, { input }] of this.axes.entries()) point[input] = places[d];
      return attack.witnesses.nearest(point) ?? [];
    };
    const leaves = leavesOf(this.whole);
    while (leaves.length > 0 && !attack.witnesses.found && !isSpent(attack.budget))
      tryAll(attack, leaves.splice(0, POINTS_AT_ONCE).flatMap(suspectAt));
  }

  /** Divides the region's subdomain. Each part is loaded when it is taken. */
  *partsOf(subdomain: Subdomain, part = this.whole): Generator<Subdomain> {
    if (!("cut" in part)) {
      yield subdomain;
      return;
    }
    let side = 0;
    for (const half of subdomain.halves(part.cut)) yield* this.partsOf(half, part.halves[side++]);
  }
}

/** Undefined if the input has no jumps, or more than `most`. */
function axisOf({ network, tables }: ReadonlyIntervals, input: number, most: number): Axis | undefined {
  const { layers, rowStart, columns, weights, bias } = network;
  const { lower, upper } = tables;
  const found: Jump[] = [];
  let [from, to] = [Infinity, -Infinity];
  for (const layer of layers) {
    const { jumps } = nonlinearityOf(layer);
    for (let value = layer.start; jumps && value < layer.end; value++) {
      const k = rowStart[value];
      if (rowStart[value + 1] !== k + 1 || columns[k] !== input) continue;
      const ends = [lower[input], upper[input]].map((end) => bias[value] + weights[k] * end);
      const reach = REACH * (Math.abs(bias[value]) + Math.abs(ends[0]) + Math.abs(ends[1]));
      // The region may have been cut at this step.
      const low = Math.max(lower[value], Math.min(...ends) - reach);
      const high = Math.min(upper[value], Math.max(...ends) + reach);
      if (!(found.length + jumps.count(low, high) <= most)) return undefined;
      const placeOf = (at: number) => (at - bias[value]) / weights[k];
      const list = (start: number, end: number): void => {
        if (!(jumps.count(start, end) > 0)) return;
        const at = jumps.middle(start, end);
        found.push({ value, at, place: placeOf(at), isRising: weights[k] > 0 });
        list(start, at);
        list(at, end);
      };
      list(low, high);
      [from, to] = [Math.min(from, placeOf(low), placeOf(high)), Math.max(to, placeOf(low), placeOf(high))];
    }
  }
  if (!(from < to)) return undefined;
  const borders = [from, ...found.sort((a, b) => a.place - b.place).map(({ place }) => place), to];
  return { input, jumps: found, places: borders.slice(1).map((end, k) => borders[k] / 2 + end / 2) };
}

/** Evaluates the first layers, which read free inputs alone, and gives all that later ones see of those. */
function keysOn(network: Network, axes: readonly Axis[]): (places: readonly number[]) => string {
  const { inputSize, layers, rowStart, columns, bias } = network;
  const isHeld = (value: number) => value < inputSize && !axes.some(({ input }) => input === value);
  const firstMixed = layers.findIndex(
    ({ start, end, operator, factors }) =>
      operator || factors || columns.subarray(rowStart[start], rowStart[end]).some(isHeld),
  );
  const first = layers.slice(0, Math.max(0, firstMixed));
  const seen = valuesReadAfter(network, first.length).filter((value) => !isHeld(value));
  const activations = new Float64Array(first.at(-1)?.end ?? inputSize);
  return (places) => {
    for (const [d, { input }] of axes.entries()) activations[input] = places[d];
    for (const layer of first) {
      const { value } = nonlinearityOf(layer);
      for (let i = layer.start; i < layer.end; i++)
        activations[i] = value(sumOfRow(network, i, activations, bias[i]));
    }
    return seen.map((value) => activations[value]).join();
  };
}
