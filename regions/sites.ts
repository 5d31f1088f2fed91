// What `patch` and `pixels` share: some sites of the input take any values in the clipping range.
import { type Box, hullOf, narrowest, type Point, snapInto } from "../core/network/box.js";
import type { Enclosure, Parameters, Subregion, Suspect } from "../core/network/subregion.js";
import { admits } from "./counterexamples.js";
import type { Perturbed, Surroundings } from "./perturbed.js";
import { statedBall } from "./regions.js";

/** The sites lie on a grid, row by row. */
export interface Sites {
  readonly rows: number;
  readonly columns: number;
  /** How many of them a member has. */
  readonly count: number;
  featuresOf(site: number): number[];
  /** Of a point that these sites have changed. */
  parametersOf(sites: number[]): Parameters;
  /** The sites that the parameters name, unless they are none of this region's. */
  sitesOf(parameters: Parameters): readonly number[] | undefined;
}

/** Any `count` of the sites from `start` up to `end`, in the clustered order. */
interface Choice {
  readonly start: number;
  readonly end: number;
  readonly count: number;
}

/** An order of the grid's sites in which each half of a run, and each half of that, lies close together. */
function clustered(sites: number[], columns: number): number[] {
  if (sites.length <= 2) return sites;
  const [down, across] = [(site: number) => Math.floor(site / columns), (site: number) => site % columns];
  const extent = (of: typeof down) =>
    sites.reduce((most, site) => Math.max(most, of(site)), 0) -
    sites.reduce((least, site) => Math.min(least, of(site)), Infinity);
  const along = extent(down) >= extent(across) ? down : across;
  sites.sort((a, b) => along(a) - along(b) || a - b);
  const half = sites.length >> 1;
  return clustered(sites.slice(0, half), columns).concat(clustered(sites.slice(half), columns));
}

/** The inputs of a job share their grid. */
let lastGrid = { rows: 0, columns: 0, order: [] as readonly number[] };

function orderOf({ rows, columns }: Sites): readonly number[] {
  if (lastGrid.rows !== rows || lastGrid.columns !== columns)
    lastGrid = { rows, columns, order: clustered([...Array(rows * columns).keys()], columns) };
  return lastGrid.order;
}

const batchSizeOf = ({ start, end, count }: Choice) => Math.ceil((end - start) / count);

function waysOf({ start, end, count }: Choice): number {
  let ways = 1;
  for (let k = 0; k < count; k++) ways *= (end - start - k) / (k + 1);
  return ways;
}

/** A set of `count` sites has some number of them in the first half, and the rest in the second. */
function halvesOf({ start, end, count }: Choice): Choice[][] {
  const middle = start + ((end - start) >> 1);
  const ways: Choice[][] = [];
  for (let first = Math.min(count, middle - start); first >= Math.max(0, count - (end - middle)); first--) {
    const halves = [
      { start, end: middle, count: first },
      { start: middle, end, count: count - first },
    ];
    ways.push(halves.filter((half) => half.count > 0));
  }
  return ways;
}

/** A site may keep its values, so the sets of just `count` sites cover the smaller sets too. */
export function aroundSites({ centre, clip, scale, quantisation }: Surroundings, sites: Sites): Perturbed {
  const { lower: floor, upper: ceiling } = clip ?? { lower: -Infinity, upper: Infinity };
  const largest = Float64Array.from(centre).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const reach = 2 * (largest + Math.abs(floor) + Math.abs(ceiling));
  const [still, free] = [0, reach].map((epsilon) =>
    statedBall({ centre, epsilon, clip, scale }, quantisation),
  );
  const [rest, moved] = [still.outer, hullOf([still.outer, free.outer])];
  const held = Float64Array.from(snapInto(still, centre) ?? centre);
  const total = sites.rows * sites.columns;
  const order = orderOf(sites);
  const features = order.map((site) => Int32Array.from(sites.featuresOf(site)));

  const boxWith = (others: Box, own: Box, moving: Int32Array): Box => {
    const [lower, upper] = [others.lower.slice(), others.upper.slice()];
    for (const i of moving) {
      lower[i] = own.lower[i];
      upper[i] = own.upper[i];
    }
    return { lower, upper };
  };
  const parametersOf = (places: number[], point: Point | Float64Array) =>
    sites.parametersOf(
      places
        .filter((place) => features[place].some((i) => point[i] !== held[i]))
        .map((place) => order[place]),
    );
  const placesOf = ({ start, end }: Choice) => Array.from({ length: end - start }, (_, k) => start + k);

  function enclose(choices: readonly Choice[]): Enclosure {
    const groups = choices.map(({ start, end, count }) => ({ sites: features.slice(start, end), count }));
    const distinct = new Set<number>();
    for (const group of groups) for (const site of group.sites) for (const i of site) distinct.add(i);
    const moving = Int32Array.from(distinct).sort();
    const box = boxWith(rest, moved, moving);
    if (choices.some((choice) => batchSizeOf(choice) > 1))
      return { box, shape: { kind: "sparse", rest, features: moving, groups } };
    const inner = boxWith({ lower: held, upper: held }, free.inner, moving);
    return {
      box,
      region: { outer: box, inner, round: free.round },
      parametersOf: (point) => parametersOf(choices.flatMap(placesOf), point),
    };
  }

  function lowest(choices: readonly Choice[], gradient: ArrayLike<number>): Suspect {
    const endOf = (i: number) => (gradient[i] > 0 ? free.inner.lower[i] : free.inner.upper[i]);
    const changeAt = (place: number) =>
      features[place].reduce((sum, i) => sum + gradient[i] * (endOf(i) - held[i]), 0);
    const places = choices.flatMap((choice) =>
      placesOf(choice)
        .map((place) => ({ place, change: changeAt(place) }))
        .sort((a, b) => a.change - b.change)
        .slice(0, choice.count)
        .map(({ place }) => place),
    );
    const point = held.slice();
    for (const place of places) for (const i of features[place]) point[i] = endOf(i);
    return { point: narrowest(point), parameters: parametersOf(places, point) };
  }

  function subregionOf(choices: readonly Choice[]): Subregion {
    const batchSize = choices.reduce((most, choice) => Math.max(most, batchSizeOf(choice)), 1);
    return {
      batchSize,
      members: choices.reduce((ways, choice) => ways * waysOf(choice), 1),
      enclose: () => enclose(choices),
      lowest: (gradient) => lowest(choices, gradient),
      divide() {
        if (batchSize === 1) return undefined;
        const widest = choices.findIndex((choice) => batchSizeOf(choice) === batchSize);
        return halvesOf(choices[widest]).map((halves) =>
          subregionOf(choices.toSpliced(widest, 1, ...halves)),
        );
      },
    };
  }

  const count = Math.min(sites.count, total);
  return {
    centre,
    root: subregionOf(count > 0 ? [{ start: 0, end: total, count }] : []),
    parametersAt(point) {
      const changed = new Set([...held.keys()].filter((i) => point[i] !== held[i]));
      const changesIn = (site: number) => sites.featuresOf(site).filter((i) => changed.has(i)).length;
      const touched = [...Array(total).keys()].filter(changesIn);
      const enough = touched.find((site) => changesIn(site) === changed.size);
      return sites.parametersOf(enough === undefined ? touched : [enough]);
    },
    admits({ point, parameters }) {
      const named = sites.sitesOf(parameters);
      if (!named || named.length > count) return false;
      if (!named.every((site) => Number.isInteger(site) && site >= 0 && site < total)) return false;
      const moving = new Set(named.flatMap(sites.featuresOf));
      return admits(free, point) && held.every((value, i) => moving.has(i) || point[i] === value);
    },
  };
}
