import type { Curve } from "./curve.js";
import { elu } from "./elu.js";
import { ERF } from "./erf.js";
import { EXP } from "./exp.js";
import { ERF_GATE, TANH_GELU } from "./gelu.js";
import { RAMP_GATE } from "./hard-swish.js";
import { LOG } from "./log.js";
import { power } from "./power.js";
import { SIGMOID } from "./sigmoid.js";
import { SILU } from "./silu.js";
import { COS, SIN } from "./sine.js";
import { SOFTPLUS } from "./softplus.js";
import { FLOOR, narrowing, ROUND, STEP, truncation } from "./steps.js";
import { TANH } from "./tanh.js";

const PLAIN = {
  sigmoid: SIGMOID,
  tanh: TANH,
  erf: ERF,
  erfGate: ERF_GATE,
  tanhGelu: TANH_GELU,
  silu: SILU,
  softplus: SOFTPLUS,
  rampGate: RAMP_GATE,
  exp: EXP,
  log: LOG,
  sin: SIN,
  cos: COS,
  step: STEP,
  floor: FLOOR,
  round: ROUND,
};
const FAMILIES = { elu, power, truncation, narrowing };

/** A curve as plain data, which can pass between threads. */
export type CurveName =
  keyof typeof PLAIN | { readonly family: keyof typeof FAMILIES; readonly parameter: number };

export function curveNamed(name: CurveName): Curve {
  return typeof name === "string" ? PLAIN[name] : FAMILIES[name.family](name.parameter);
}
