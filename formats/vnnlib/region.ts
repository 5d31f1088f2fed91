import { unsupported } from "../../core/bad-input.js";
import {
  type Box,
  ceilFloat32,
  emptyBox,
  floorFloat32,
  nextUp,
  type Region,
} from "../../core/network/box.js";
import { type Grid, nearestOn } from "../../importer/grid.js";
import type { Bound } from "./formula.js";
import { approximate, bracket, compare, midpoint, type Rational } from "./rational.js";
import { placeOf } from "./syntax.js";

const LARGEST_FLOAT32 = (2 - 2 ** -23) * 2 ** 127;

/** The variables that are searched: the free inputs, and then the outputs. */
export interface Space {
  readonly file: string;
  readonly inputSize: number;
  readonly outputSize: number;
  gridOf(input: number): Grid;
  describeInput(input: number): { name: string; line: number };
}

/** The tightest bound so far on each side of each input. */
export type Bounds = Record<Bound["side"], (Bound | undefined)[]>;

export function noBounds(size: number): Bounds {
  return { lower: new Array(size).fill(undefined), upper: new Array(size).fill(undefined) };
}

export function tightened(bounds: Bounds, more: readonly Bound[]): Bounds {
  const result = { lower: bounds.lower.slice(), upper: bounds.upper.slice() };
  for (const bound of more) tighten(result, bound);
  return result;
}

export function tighten(bounds: Bounds, bound: Bound): void {
  const known = bounds[bound.side][bound.input];
  const gain = known ? compare(bound.value, known.value) * (bound.side === "lower" ? 1 : -1) : 1;
  if (gain > 0 || (gain === 0 && bound.strict)) bounds[bound.side][bound.input] = bound;
}

/** Two bounds that no real number meets, if there are any. */
export function contradictionIn({ lower, upper }: Bounds): [Bound, Bound] | undefined {
  for (let input = 0; input < lower.length; input++) {
    const [low, high] = [lower[input], upper[input]];
    if (!low || !high) continue;
    const order = compare(low.value, high.value);
    if (order > 0 || (order === 0 && (low.strict || high.strict))) return [low, high];
  }
  return undefined;
}

/**
 * For each input whose bounds hold no float of its type, as when it is fixed at 0.1, a number between them. A
 * witness states that number, and the model receives it rounded.
 */
export type StandIns = ReadonlyMap<number, Rational>;

export const NO_STAND_INS: StandIns = new Map();

/** The nearest value that a counterexample can have. The search's points are float32 at their finest. */
function received(grid: Grid, value: number): number {
  const half = grid.kind === "float16" ? nearestOn(grid, value) : Number.NaN;
  return (Number.isFinite(half) ? half : Math.fround(value)) + 0;
}

/** Rounds exact boxes outward to float64, and inward to float32. */
export function regionBuilder(space: Space): (bounds: Bounds) => { region: Region; standIns: StandIns } {
  const size = space.inputSize;
  // Most bounds of a box are those of the box before.
  const latest: Record<Bound["side"], End[]> = { lower: [], upper: [] };
  const endAt = (bounds: Bounds, side: Bound["side"], input: number): End => {
    const known = latest[side][input];
    if (!known || known.bound !== bounds[side][input]) {
      latest[side][input] = endOf(bounds, side, input, space);
    }
    return latest[side][input];
  };
  return (bounds) => {
    const [outer, inner] = [emptyBox(size), emptyBox(size)];
    const standIns = new Map<number, Rational>();
    for (let input = 0; input < size; input++) {
      const [low, high] = [endAt(bounds, "lower", input), endAt(bounds, "upper", input)];
      outer.lower[input] = low.below;
      outer.upper[input] = high.above;
      inner.lower[input] = ceilFloat32(low.excluded ? nextUp(low.above) : low.above) + 0;
      inner.upper[input] = floorFloat32(high.excluded ? -nextUp(-high.below) : high.below);
      // If any value of the type lies between the ends, the one nearest to their middle does.
      const middle = received(space.gridOf(input), inner.lower[input] / 2 + inner.upper[input] / 2);
      if (middle < inner.lower[input] || middle > inner.upper[input])
        standIns.set(input, midpoint(low.bound.value, high.bound.value));
    }
    return { region: { outer, inner }, standIns: standIns.size > 0 ? standIns : NO_STAND_INS };
  };
}

/** The region with room for its stand-ins as the model receives them. It is no smaller, so its proof still counts. */
export function widened(region: Region, standIns: StandIns, space: Space): Region {
  if (standIns.size === 0) return region;
  const copy = ({ lower, upper }: Box): Box => ({ lower: lower.slice(), upper: upper.slice() });
  const [outer, inner] = [copy(region.outer), copy(region.inner)];
  for (const [input, value] of standIns) {
    const rounded = received(space.gridOf(input), approximate(value));
    inner.lower[input] = inner.upper[input] = rounded;
    outer.lower[input] = Math.min(outer.lower[input], rounded);
    outer.upper[input] = Math.max(outer.upper[input], rounded);
  }
  return { outer, inner };
}

type End = ReturnType<typeof endOf>;

/** The float64 values around one end. It is `excluded` if it is one itself, and the bound is strict. */
function endOf(bounds: Bounds, side: Bound["side"], input: number, space: Space) {
  const bound = bounds[side][input];
  if (!bound || !(Math.abs(approximate(bound.value)) <= LARGEST_FLOAT32)) {
    const declared = space.describeInput(input);
    const problem = `${declared.name} has no ${side} bound${bound ? " within the range of float32" : ""}`;
    throw unsupported(
      placeOf(space.file, bound ?? declared),
      `${problem}; bound every input on both sides, in every box`,
    );
  }
  const { below, above } = bracket(bound.value);
  return { bound, below, above, excluded: bound.strict && below === above };
}
