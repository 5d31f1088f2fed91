import { widen } from "../../core/network/inexact.js";
import type { Call } from "./call.js";
import { type Tap, tap } from "./linear-maps.js";

/** Applied after each operation: nothing for the standard's real numbers, and `Math.fround` for a runtime. */
export type Rounding = (value: number) => number;

export const UNROUNDED: Rounding = (value) => value;

/** The weight of an element by its distance from the point that is sampled. */
export interface Kernel {
  readonly radius: number;
  readonly weightAt: (distance: number) => number;
  /** How far float32 may move one weight. */
  readonly roundoff: number;
}

export const LINEAR: Kernel = { radius: 1, weightAt: (d) => 1 - d, roundoff: 2 ** -22 };

/** Keys' cubic convolution. Its terms reach 32·|a|, and cancel. */
export function cubic(a: number): Kernel {
  return {
    radius: 2,
    weightAt: (d) =>
      d <= 1 ? ((a + 2) * d - (a + 3)) * d * d + 1 : ((a * d - 5 * a) * d + 8 * a) * d - 4 * a,
    roundoff: 2 ** -18 * Math.max(1, Math.abs(a)),
  };
}

/** The weights around a point, by position. A `stretch` above 1 widens the kernel. */
export function tapsAround({ radius, weightAt }: Kernel, point: number, stretch = 1): Tap[] {
  const first = Math.floor(point - radius * stretch) + 1;
  return Array.from({ length: Math.ceil(point + radius * stretch) - first }, (_, k) =>
    tap(first + k, weightAt(Math.abs(first + k - point) / stretch)),
  );
}

/**
 * The weights that a runtime computes in float32, with errors that cover the standard's exact ones.
 * Weights that are the same short binary fractions in both have no error, unless a runtime, which rounds,
 * adds several of them for one element.
 */
export function coveringBoth(
  { builder }: Call,
  tapsWith: (round: Rounding) => readonly Tap[],
  roundoff: number,
): Tap[] {
  const merged = new Map<number, { weights: [number, number]; count: number }>();
  [Math.fround, UNROUNDED].forEach((round, version) => {
    for (const { at, weight } of tapsWith(round)) {
      const entry = merged.get(at) ?? { weights: [0, 0], count: 0 };
      entry.weights[version] += weight;
      entry.count += 0.5;
      merged.set(at, entry);
    }
  });
  const isExact = [...merged.values()].every(
    ({ weights: [a, b], count }) =>
      a === b && Number.isInteger(a * 2 ** 16) && !(builder.rounding && count > 1),
  );
  return [...merged].map(
    ([
      at,
      {
        weights: [rounded, exact],
        count,
      },
    ]) => tap(at, rounded, isExact ? 0 : widen(Math.abs(rounded - exact) + Math.ceil(count) * roundoff)),
  );
}

/** Every pair of taps, along an outer axis and an inner one of some length. */
export function crossed(outer: readonly Tap[], inner: readonly Tap[], length: number): Tap[] {
  return outer.flatMap((a) => inner.map((b) => tap(a.at * length + b.at, a.weight * b.weight)));
}

export function clamp(value: number, least: number, largest: number): number {
  return Math.min(Math.max(value, least), largest);
}
