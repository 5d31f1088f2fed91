import { type Curve, turningAt, UNDERFLOW } from "./curve.js";
import { exp } from "./elementary.js";

export const EXP: Curve = {
  value: exp,
  floor: UNDERFLOW,
  runtimeError: "relative",
  pieces: turningAt([], 1, exp),
};
