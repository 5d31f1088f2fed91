import { logistic, logisticSlope } from "./elementary.js";
import { type Nonlinearity, turningAt, UNDERFLOW } from "./nonlinearity.js";

export const SIGMOID: Nonlinearity = {
  value: logistic,
  floor: UNDERFLOW,
  pieces: turningAt([0], 1, logisticSlope),
};
