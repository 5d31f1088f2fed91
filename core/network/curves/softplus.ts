import { type Curve, turningAt } from "./curve.js";
import { exp, log, logistic } from "./elementary.js";

export const SOFTPLUS: Curve = {
  value: (t) => Math.max(t, 0) + log(1 + exp(-Math.abs(t))),
  floor: 1,
  pieces: turningAt([], 1, logistic),
};
