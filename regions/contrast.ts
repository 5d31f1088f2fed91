import { alongCurve, clippedLine, largestOf } from "./curve.js";

/** `mean + factor · (x − mean)` for one factor within the size of 1, and then clipped. The mean is of all features. */
export const CONTRAST = alongCurve(
  { name: "factor", neutral: 1, describe: (size) => `any change of contrast by a factor within 1 ± ${size}` },
  (input, size) => {
    const values = Float64Array.from(input.centre);
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    const rates = values.map((value) => value - mean);
    return clippedLine(input, rates, 1, largestOf(input) * (1 + 2 * size));
  },
);
