import { exp } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

export const COSH: Nonlinearity = {
  value: (t) => (exp(t) + exp(-t)) / 2,
  floor: 1,
  pieces: turningAt([], 1, (t) => (exp(t) - exp(-t)) / 2),
};
