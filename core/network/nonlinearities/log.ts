import { log } from "./elementary.js";
import { type Nonlinearity, type Piece, UNDERFLOW } from "./nonlinearity.js";

const PIECES: Piece[] = [{ from: 0, to: Infinity, bend: -1, slope: (t) => 1 / t }];

export const LOG: Nonlinearity = {
  value: log,
  floor: UNDERFLOW,
  pieces: (lower) => (lower > 0 ? PIECES : undefined),
};
