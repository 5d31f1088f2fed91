import { LARGEST_ANGLE, sine } from "./elementary.js";
import type { Nonlinearity } from "./nonlinearity.js";

/** `sin(t − phase · π)`. It is concave on every other half period, from the one that starts at `phase · π`. */
function wave(phase: number, slope: (t: number) => number): Nonlinearity {
  return {
    value: (t) => sine(t, phase),
    floor: 1,
    runtimeError: "byArgument",
    pieces(lower, upper) {
      if (!(-LARGEST_ANGLE <= lower && upper <= LARGEST_ANGLE)) return undefined;
      const first = Math.floor(lower / Math.PI - phase) - 1;
      return Array.from({ length: Math.floor(upper / Math.PI - phase) + 2 - first }, (_, n) => ({
        from: (first + n + phase) * Math.PI,
        to: (first + n + 1 + phase) * Math.PI,
        bend: (first + n) % 2 === 0 ? -1 : 1,
        slope,
      }));
    },
  };
}

export const SIN = wave(0, (t) => sine(t, -0.5));
export const COS = wave(-0.5, (t) => -sine(t, 0));
