import type { Nonlinearity, Piece } from "./nonlinearity.js";

const HALVES: Piece[] = [
  { from: -Infinity, to: 0, bend: 0, slope: () => 0 },
  { from: 0, to: Infinity, bend: 0, slope: () => 1 },
];
const WHOLE: Piece[] = [{ from: -Infinity, to: Infinity, bend: 0, slope: () => 1 }];

export const RELU: Nonlinearity = { value: (t) => Math.max(t, 0), floor: 0, pieces: () => HALVES };

/** Of a linear layer. */
export const IDENTITY: Nonlinearity = { value: (t) => t, floor: 0, pieces: () => WHOLE };
