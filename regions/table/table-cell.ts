// Some members of a row's region: a part of each axis, in all their combinations. The other columns keep their whole intervals.
import { narrowest, type Point } from "../../core/network/box.js";
import type { Cell, Enclosure, Suspect } from "../../core/network/cell.js";
import type { Quantisation } from "../quantisation.js";
import { type Ends, type StatedRegion, withEnds } from "../regions.js";
import { type Axis, type Category, type Choice, choose, countOf, leastBy } from "./axes.js";

/** `--max-batch` goes no higher, and then sets no limit. */
const LARGEST_BATCH = 1024;

/** What all the cells of a region share. It is over the network's inputs. */
export interface Surroundings {
  readonly centre: Point;
  /** With each indicator of an axis at 0. */
  readonly rest: StatedRegion;
  readonly quantisation: Quantisation;
}

const hasSites = (axis: Axis): axis is Choice =>
  axis.kind === "choice" && axis.indicators.length > 0 && axis.categories.length > 1;

function endsOf(axis: Axis): Ends[] {
  if (axis.kind === "range") return [[axis.feature, axis.low, axis.high]];
  const { feature, categories } = axis;
  const [first, last] = [categories[0].value, categories[categories.length - 1].value];
  const least = Number(categories.length === 1);
  const ends = categories.flatMap(({ hot }): Ends[] => (hot === undefined ? [] : [[hot, least, 1]]));
  return feature === undefined ? ends : [...ends, [feature, first, last]];
}

/** The box around all combinations. */
export function hullOver({ rest, quantisation }: Surroundings, axes: readonly Axis[]): StatedRegion {
  return withEnds(rest, quantisation, axes.flatMap(endsOf));
}

/** A category's share in a linear function of the inputs. */
function termOf({ feature }: Choice, { value, hot }: Category, slopes: ArrayLike<number>): number {
  return (feature === undefined ? 0 : slopes[feature] * value) + (hot === undefined ? 0 : slopes[hot]);
}

function halvesOf(axis: Axis): Axis[] {
  if (axis.kind === "range") {
    const middle = axis.low + Math.floor((axis.high - axis.low) / 2);
    return [
      { ...axis, high: middle },
      { ...axis, low: middle + 1 },
    ];
  }
  const half = axis.categories.length >> 1;
  return [axis.categories.slice(0, half), axis.categories.slice(half)].map((categories) => ({
    ...axis,
    categories,
  }));
}

export function tableCell(around: Surroundings, axes: readonly Axis[]): Cell {
  const { centre, rest } = around;
  const members = axes.reduce((product, axis) => product * countOf(axis), 1);

  function enclose(): Enclosure {
    const region = hullOver(around, axes);
    const groups = axes.filter(hasSites).map(({ categories }) => ({
      sites: categories.map(({ hot }) => Int32Array.from(hot === undefined ? [] : [hot])),
      count: 1,
    }));
    if (groups.length === 0) return { box: region.outer, region, parametersOf: () => ({}) };
    const features = Int32Array.from(
      new Set(groups.flatMap(({ sites }) => sites.flatMap((site) => [...site]))),
    );
    return { box: region.outer, shape: { kind: "sparse", rest: rest.outer, features, groups } };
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

  return {
    members,
    batchSize: Math.min(members, LARGEST_BATCH),
    enclose,
    lowest,
    divide() {
      if (members === 1) return undefined;
      const widest = leastBy([...axes.keys()], (k) => -countOf(axes[k]));
      return halvesOf(axes[widest]).map((half) => tableCell(around, axes.with(widest, half)));
    },
  };
}
