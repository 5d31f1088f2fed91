import { exp } from "./elementary.js";
import type { Nonlinearity, Piece } from "./nonlinearity.js";

export function elu(alpha: number): Nonlinearity {
  const pieces: Piece[] = [
    { from: -Infinity, to: 0, bend: Math.sign(alpha), slope: (t) => alpha * exp(t) },
    { from: 0, to: Infinity, bend: 0, slope: () => 1 },
  ];
  return { value: (t) => (t > 0 ? t : alpha * (exp(t) - 1)), floor: Math.abs(alpha), pieces: () => pieces };
}
