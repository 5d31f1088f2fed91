import { type Curve, turningAt } from "./curve.js";
import { exp } from "./elementary.js";

export const COSH: Curve = {
  value: (t) => (exp(t) + exp(-t)) / 2,
  floor: 1,
  pieces: turningAt([], 1, (t) => (exp(t) - exp(-t)) / 2),
};
