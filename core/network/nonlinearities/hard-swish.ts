import type { Nonlinearity, Piece } from "./nonlinearity.js";

const PIECES: Piece[] = [
  { from: -Infinity, to: -0.5, bend: 0, slope: () => 0 },
  { from: -0.5, to: 0.5, bend: 1, slope: (t) => 2 * t + 0.5 },
  { from: 0.5, to: Infinity, bend: 0, slope: () => 1 },
];

/** `t · clip(t + ½, 0, 1)`, which is HardSwish(6 t) / 6. */
export const RAMP_GATE: Nonlinearity = {
  value: (t) => t * Math.min(Math.max(t + 0.5, 0), 1),
  floor: 1,
  runtimeError: "byArgument",
  pieces: () => PIECES,
};
