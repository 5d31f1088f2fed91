import { type Curve, turningAt, UNDERFLOW } from "./curve.js";
import { logistic, logisticSlope } from "./elementary.js";

export const SIGMOID: Curve = { value: logistic, floor: UNDERFLOW, pieces: turningAt([0], 1, logisticSlope) };
