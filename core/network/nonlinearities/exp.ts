import { exp } from "./elementary.js";
import { type Nonlinearity, turningAt, UNDERFLOW } from "./nonlinearity.js";

export const EXP: Nonlinearity = {
  value: exp,
  floor: UNDERFLOW,
  runtimeError: "relative",
  pieces: turningAt([], 1, exp),
};
