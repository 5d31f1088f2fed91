import { type Curve, turningAt } from "./curve.js";
import { erf, erfSlope } from "./elementary.js";

export const ERF: Curve = { value: erf, floor: 1, pieces: turningAt([0], 1, erfSlope) };
