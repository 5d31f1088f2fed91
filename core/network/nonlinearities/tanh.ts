import { logistic, logisticSlope } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

export const TANH: Nonlinearity = {
  value: (t) => 2 * logistic(2 * t) - 1,
  floor: 1,
  pieces: turningAt([0], 1, (t) => 4 * logisticSlope(2 * t)),
};
