import { type Curve, turningAt, UNDERFLOW } from "./curve.js";
import { exp } from "./elementary.js";

export const EXP: Curve = { value: exp, floor: UNDERFLOW, pieces: turningAt([], 1, exp) };
