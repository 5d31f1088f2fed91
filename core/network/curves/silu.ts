import { type Curve, turningAt } from "./curve.js";
import { logistic, logisticSlope } from "./elementary.js";

/** Where t · tanh(t / 2) = 2. */
const INFLECTION = 2.3993572805154675;

export const SILU: Curve = {
  value: (t) => t * logistic(t),
  floor: 1,
  runtimeError: "byArgument",
  pieces: turningAt([-INFLECTION, INFLECTION], -1, (t) => logistic(t) + t * logisticSlope(t)),
};
