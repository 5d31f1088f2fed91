import { alongCurve, clippedLine, largestOf } from "./curve.js";

/** `x + shift` for one shift within the size of 0, and then clipped. */
export const BRIGHTNESS = alongCurve(
  { name: "shift", neutral: 0, describe: (size) => `any change of brightness up to ±${size}` },
  (input, size) =>
    clippedLine(input, new Float64Array(input.centre.length).fill(1), 0, largestOf(input) + size),
);
