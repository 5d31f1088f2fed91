import { erf, erfSlope, logistic, logisticSlope } from "./elementary.js";
import { type Nonlinearity, turningAt } from "./nonlinearity.js";

/** `t · (1 + erf t)`, which is √2 · GELU(√2 · t). Exporters round √2, and this form has no constant. */
export const ERF_GATE: Nonlinearity = {
  value: (t) => t * (1 + erf(t)),
  floor: 1,
  runtimeError: "byArgument",
  pieces: turningAt([-1, 1], -1, (t) => 1 + erf(t) + t * erfSlope(t)),
};

/** GELU's approximation is `t · (1 + tanh(scale · (t + cubic · t³))) / 2`. */
export const TANH_GELU_CONSTANTS = { scale: 0.7978845608028654, cubic: 0.044715 } as const;

const { scale, cubic } = TANH_GELU_CONSTANTS;
const INFLECTION = 1.4185040087908283;
const inner = (t: number): number => 2 * scale * (t + cubic * t * t * t);

function slope(t: number): number {
  if (Math.abs(t) > 30) return t > 0 ? 1 : 0;
  return logistic(inner(t)) + t * logisticSlope(inner(t)) * 2 * scale * (1 + 3 * cubic * t * t);
}

export const TANH_GELU: Nonlinearity = {
  value: (t) => t * logistic(inner(t)),
  floor: 1,
  runtimeError: "byArgument",
  pieces: turningAt([-INFLECTION, INFLECTION], -1, slope),
};
