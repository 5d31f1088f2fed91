import { type Curve, turningAt } from "./curve.js";
import { logistic, logisticSlope } from "./elementary.js";

export const TANH: Curve = {
  value: (t) => 2 * logistic(2 * t) - 1,
  floor: 1,
  pieces: turningAt([0], 1, (t) => 4 * logisticSlope(2 * t)),
};
