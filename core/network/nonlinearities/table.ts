import * as ACTIVATIONS from "./activations.js";
import { elu } from "./elu.js";
import { ERF_GATE, TANH_GELU } from "./gelu.js";
import { RAMP_GATE } from "./hard-swish.js";
import type { Nonlinearity } from "./nonlinearity.js";
import { power } from "./power.js";
import { SILU } from "./silu.js";
import { FLOOR, narrowing, ROUND, STEP, truncation } from "./steps.js";

const PLAIN = {
  ...ACTIVATIONS,
  erfGate: ERF_GATE,
  tanhGelu: TANH_GELU,
  silu: SILU,
  rampGate: RAMP_GATE,
  step: STEP,
  floor: FLOOR,
  round: ROUND,
};
const FAMILIES = { elu, power, truncation, narrowing };

/** A nonlinearity as plain data, which can pass between threads. */
export type NonlinearityName =
  keyof typeof PLAIN | { readonly family: keyof typeof FAMILIES; readonly parameter: number };

export function nonlinearityNamed(name: NonlinearityName): Nonlinearity {
  return typeof name === "string" ? PLAIN[name] : FAMILIES[name.family](name.parameter);
}

/** By the ONNX operator that each is. */
export const OPERATOR_NONLINEARITIES: ReadonlyMap<string, NonlinearityName> = new Map(
  Object.keys(ACTIVATIONS).map((name) => [name[0].toUpperCase() + name.slice(1), name as NonlinearityName]),
);
