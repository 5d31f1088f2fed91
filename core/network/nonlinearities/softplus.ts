import { exp, log, logistic } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

export const SOFTPLUS: Nonlinearity = {
  value: (t) => Math.max(t, 0) + log(1 + exp(-Math.abs(t))),
  floor: 1,
  pieces: turningAt([], 1, logistic),
};
