import { logistic, logisticSlope } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

/** Where t · tanh(t / 2) = 2. */
const INFLECTION = 2.3993572805154675;

export const SILU: Nonlinearity = {
  value: (t) => t * logistic(t),
  floor: 1,
  runtimeError: "byArgument",
  pieces: turningAt([-INFLECTION, INFLECTION], -1, (t) => logistic(t) + t * logisticSlope(t)),
};
