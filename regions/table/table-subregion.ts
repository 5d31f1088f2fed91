// Some members of a row's region: a part of each axis, in all their combinations. The other columns keep their whole intervals.
import { type Box, hullOf, narrowest, type Point, snapInto } from "../../core/network/box.js";
import type { Enclosure, Split, Subregion, Suspect } from "../../core/network/subregion.js";
import type { Quantisation, Rounding } from "../quantisation.js";
import { type Ends, type StatedRegion, withEnds } from "../regions.js";
import {
  type Axis,
  type Category,
  type Choice,
  choose,
  countOf,
  indicatorsOf,
  leastBy,
  snapOnto,
} from "./axes.js";

/** `--max-batch` goes no higher, and then sets no limit. */
const LARGEST_BATCH = 1024;
/** The categories that are split off lie in this share of their terms' range, at its low end. */
const LOW_SHARE = 0.35;

/** What all the subregions of a region share. It is over the network's inputs. */
export interface Surroundings {
  readonly centre: Point;
  /** With each indicator of an axis at 0. */
  readonly rest: StatedRegion;
  /** The same with all else at the centre. Bounds treat what is at rest as constant, so no wide interval may be. */
  readonly still: Box;
  /** With each indicator at 1, and each column that has indicators over all its categories. */
  readonly away: Box;
  /** Whether the indicators are exactly 0 and 1, which normalised ones are not. */
  readonly isOneHot: boolean;
  readonly quantisation: Quantisation;
}

const hasIndicators = (axis: Axis): axis is Choice => indicatorsOf(axis).length > 0;
const hasSites = (axis: Axis): axis is Choice => hasIndicators(axis) && axis.categories.length > 1;

function endsOf(axis: Axis): Ends[] {
  if (axis.kind === "range") return [[axis.feature, axis.low, axis.high]];
  const { feature, categories } = axis;
  const [first, last] = [categories[0].value, categories[categories.length - 1].value];
  const least = Number(categories.length === 1);
  const ends = categories.flatMap(({ hot }): Ends[] => (hot === undefined ? [] : [[hot, least, 1]]));
  return feature === undefined ? ends : [...ends, [feature, first, last]];
}

/** The box around all combinations. */
export function hullOver(
  { rest, quantisation }: Pick<Surroundings, "rest" | "quantisation">,
  axes: readonly Axis[],
): StatedRegion {
  return withEnds(rest, quantisation, axes.flatMap(endsOf));
}

/** `moving` are the features that `rest` gives an interval. */
export function surroundingsOf(
  given: Omit<Surroundings, "still" | "away" | "isOneHot">,
  axes: readonly Axis[],
  moving: readonly number[],
): Surroundings {
  const { centre, rest, quantisation } = given;
  const atCentre = moving.map((i): Ends => [i, centre[i], centre[i]]);
  const atOne = axes.flatMap(indicatorsOf).map((i): Ends => [i, 1, 1]);
  const still = withEnds(rest, quantisation, atCentre).outer;
  const away = withEnds(hullOver(given, axes), quantisation, atOne).outer;
  const isAt = ({ lower, upper }: Box, i: number, value: number) => lower[i] === value && upper[i] === value;
  return { ...given, still, away, isOneHot: atOne.every(([i]) => isAt(still, i, 0) && isAt(away, i, 1)) };
}

/** A quicker box that holds `hullOver`'s. It leaves wide the columns that have indicators, which a network seldom reads. */
function boxOver(around: Surroundings, axes: readonly Axis[]): Box {
  const { rest, away } = around;
  const plain = axes.filter((axis) => !hasIndicators(axis));
  const { lower, upper } = plain.length > 0 ? hullOver(around, plain).outer : hullOf([rest.outer]);
  for (const { feature, categories } of axes.filter(hasIndicators)) {
    if (feature !== undefined) [lower[feature], upper[feature]] = [away.lower[feature], away.upper[feature]];
    for (const { hot } of categories) {
      if (hot === undefined) continue;
      upper[hot] = away.upper[hot];
      if (categories.length === 1) lower[hot] = away.lower[hot];
    }
  }
  return { lower, upper };
}

/** A category's share in a linear function of the inputs. */
function termOf({ feature }: Choice, { value, hot }: Category, slopes: ArrayLike<number>): number {
  return (feature === undefined ? 0 : slopes[feature] * value) + (hot === undefined ? 0 : slopes[hot]);
}

/** How far apart the axis takes a linear function of the inputs. */
function spreadOf(axis: Axis, slopes: ArrayLike<number>): number {
  if (axis.kind === "range") return Math.abs(slopes[axis.feature]) * (axis.high - axis.low);
  const terms = axis.categories.map((category) => termOf(axis, category, slopes));
  return Math.max(...terms) - Math.min(...terms);
}

/** A range parts in its middle. Of a choice, the categories at the positions `first` part from the others. */
function halvesOf(axis: Axis, first: readonly number[]): Axis[] {
  if (axis.kind === "range") {
    const middle = axis.low + Math.floor((axis.high - axis.low) / 2);
    return [
      { ...axis, high: middle },
      { ...axis, low: middle + 1 },
    ];
  }
  const positions = new Set(first);
  const isFirst = (k: number) => (first.length > 0 ? positions.has(k) : k < axis.categories.length >> 1);
  return [true, false].map((side) => ({
    ...axis,
    categories: axis.categories.filter((_, k) => isFirst(k) === side),
  }));
}

export function tableSubregion(around: Surroundings, axes: readonly Axis[]): Subregion {
  const { centre, rest, still, away, isOneHot } = around;
  const members = axes.reduce((product, axis) => product * countOf(axis), 1);

  function enclose(): Enclosure {
    const sited = axes.filter(hasSites);
    if (sited.length === 0) {
      // A search in the box may end between two members, which shows at once that no proof of the box exists.
      const region = hullOver(around, axes);
      const gapped = new Set(axes.flatMap((axis) => (countOf(axis) > 1 ? (axis.feature ?? []) : [])));
      const round: Rounding = (value, i) => (gapped.has(i) ? value : region.round(value, i));
      return { box: region.outer, region: { ...region, round }, parametersOf: () => ({}) };
    }
    const groups = sited.map(({ categories }) => ({ sites: categories.map(({ site }) => site), count: 1 }));
    const features = new Set<number>();
    for (const { categories } of sited)
      for (const { hot } of categories) if (hot !== undefined) features.add(hot);
    const shape = {
      kind: "sparse",
      rest: still,
      away,
      isOneHot,
      features: new Int32Array(features),
      groups,
    } as const;
    return { box: boxOver(around, axes), shape };
  }

  function lowest(slopes: ArrayLike<number>): Suspect | undefined {
    const endOf = (i: number, low: number, high: number) =>
      slopes[i] === 0 ? Math.min(high, Math.max(low, centre[i])) : slopes[i] > 0 ? low : high;
    const point = rest.inner.lower.map((low, i) => endOf(i, low, rest.inner.upper[i]));
    for (const axis of axes) {
      if (axis.kind === "range") point[axis.feature] = endOf(axis.feature, axis.low, axis.high);
      else
        choose(
          point,
          axis,
          leastBy(axis.categories, (category) => termOf(axis, category, slopes)),
        );
    }
    return { point: narrowest(point), parameters: {} };
  }

  function without(listed: readonly number[]): Subregion | undefined {
    const isListed = new Set(listed);
    let next = 0;
    const left = axes.map((axis) =>
      hasSites(axis) ? { ...axis, categories: axis.categories.filter(() => !isListed.has(next++)) } : axis,
    );
    return next > 0 && left.every((axis) => countOf(axis) > 0) ? tableSubregion(around, left) : undefined;
  }

  /**
   * The axis that costs the bound most for each of its categories. A bound is nearly exact on one group alone, so the
   * largest is best left whole. Of a choice, the categories that lower the bound most go first.
   */
  function splitFor(slopes: ArrayLike<number>): Split | undefined {
    const open = [...axes.keys()].filter((k) => countOf(axes[k]) > 1);
    if (open.length === 0) return undefined;
    const dearest = leastBy(
      open,
      (k) => -spreadOf(axes[k], slopes) / (hasSites(axes[k]) ? countOf(axes[k]) : 2),
    );
    const axis = axes[dearest];
    if (axis.kind === "range") return [dearest];
    const terms = axis.categories.map((category) => termOf(axis, category, slopes));
    const limit = (1 - LOW_SHARE) * Math.min(...terms) + LOW_SHARE * Math.max(...terms);
    const first = [...terms.keys()].filter((k) => terms[k] < limit);
    return [dearest, ...(first.length < terms.length ? first : [])];
  }

  function nearest(candidate: ArrayLike<number>): Suspect | undefined {
    const snapped = snapInto(hullOver(around, axes), candidate);
    const point = snapped && Float64Array.from(snapped);
    if (!point) return undefined;
    for (const axis of axes) snapOnto(point, axis);
    return { point: narrowest(point), parameters: {} };
  }

  return {
    members,
    batchSize: Math.min(members, LARGEST_BATCH),
    enclose,
    lowest,
    splitFor,
    ...(isOneHot && { without }),
    ...(members > 1 && { nearest }),
    /** A split is the position of an axis, and then those of the categories in its first half. */
    divide([k, ...first] = axes.length > 0 ? [leastBy([...axes.keys()], (k) => -countOf(axes[k]))] : []) {
      const halves = k in axes ? halvesOf(axes[k], first) : [];
      if (halves.length === 0 || halves.some((half) => countOf(half) < 1)) return undefined;
      return halves.map((half) => tableSubregion(around, axes.with(k, half)));
    },
  };
}
