import { type Curve, type Piece, UNDERFLOW } from "./curve.js";
import { log } from "./elementary.js";

const PIECES: Piece[] = [{ from: 0, to: Infinity, bend: -1, slope: (t) => 1 / t }];

export const LOG: Curve = {
  value: log,
  floor: UNDERFLOW,
  pieces: (lower) => (lower > 0 ? PIECES : undefined),
};
