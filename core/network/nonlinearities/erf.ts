import { erf, erfSlope } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

export const ERF: Nonlinearity = { value: erf, floor: 1, pieces: turningAt([0], 1, erfSlope) };
