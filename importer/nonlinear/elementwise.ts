import { reciprocal } from "../../core/network/inexact.js";
import { LARGEST_EXPONENT } from "../../core/network/nonlinearities/power.js";
import { type NonlinearityName, OPERATOR_NONLINEARITIES } from "../../core/network/nonlinearities/table.js";
import { absolute } from "../operators/activations.js";
import type { Call, Operator } from "../operators/call.js";
import { tabulated } from "../operators/folding.js";
import { OPERATORS } from "../operators/table.js";
import { invalid, unsupported } from "../refusal.js";
import { broadcastIndices, broadcastShape, OUTSIDE } from "../shape.js";
import {
  type Constant,
  gather,
  mapConstant,
  scalar,
  type Tensor,
  type Term,
  weightedSum,
} from "../tensor.js";
import { multiplied, nonlinear, raised, roughly } from "./values.js";

/** How far the constants of GELU's approximation, as any exporter rounds them, can move its result. */
const TANH_GELU_ERROR = 2 ** -22;

const plain =
  (name: NonlinearityName): Operator =>
  (call) =>
    nonlinear(call.builder, name, call.input(0));

/** `nonlinearity(x · factor) / factor`. */
function stretched({ builder }: Call, name: NonlinearityName, x: Tensor, factor: Constant): Tensor {
  const result = nonlinear(builder, name, weightedSum(builder, [x, factor]));
  return weightedSum(builder, [result, mapConstant(factor, reciprocal)]);
}

export function tanhGelu({ builder }: Call, x: Tensor): Tensor {
  const doubt = { ...scalar(0), errors: [TANH_GELU_ERROR] };
  return weightedSum(builder, [nonlinear(builder, "tanhGelu", x), 1], [doubt, 1]);
}

function gelu(call: Call): Tensor {
  if (call.text("approximate") === "tanh") return tanhGelu(call, call.input(0));
  return weightedSum(call.builder, [stretched(call, "erfGate", call.input(0), roughly(Math.SQRT1_2)), 0.5]);
}

const exponentialUnit =
  (operator: string, alpha: number, gamma: number): Operator =>
  (call) => {
    const parameter = call.float("alpha", alpha);
    if (parameter === 0) return linearly(operator, call);
    const result = nonlinear(call.builder, { family: "elu", parameter }, call.input(0));
    return weightedSum(call.builder, [result, call.float("gamma", gamma)]);
  };

function celu(call: Call): Tensor {
  const alpha = call.float("alpha", 1);
  if (alpha <= 0) throw invalid(`its alpha is ${alpha}`);
  return stretched(
    call,
    { family: "elu", parameter: 1 },
    call.input(0),
    mapConstant(scalar(alpha), reciprocal),
  );
}

function power(call: Call) {
  const { builder } = call;
  const [base, exponent] = [call.input(0), call.input(1)];
  if (exponent.kind === "variable")
    return nonlinear(builder, "exp", multiplied(builder, nonlinear(builder, "log", base), exponent));
  const { values } = call.exact(1);
  const exponents = new Set(Array.from(values));
  if ([...exponents].every((one) => one === 0 || one === 1)) return linearly("Pow", call);
  const shape = broadcastShape([base.shape, exponent.shape]);
  const [baseAt, exponentAt] = [base, exponent].map((x) => broadcastIndices(x.shape, shape));
  const raisedTo = (x: Tensor, by: number) =>
    Math.abs(by) > LARGEST_EXPONENT
      ? nonlinear(builder, "exp", weightedSum(builder, [nonlinear(builder, "log", x), by]))
      : raised(builder, x, by);
  if (exponents.size === 1) return gather(builder, raisedTo(base, values[0]), shape, baseAt);
  // A layer has one nonlinearity, so each exponent makes a layer of its own elements.
  const terms = [...exponents].map((by): Term => {
    const places = [...baseAt.keys()].filter((i) => values[exponentAt[i]] === by);
    const own = gather(
      builder,
      base,
      [places.length],
      Int32Array.from(places, (i) => baseAt[i]),
    );
    const powers = by === 0 ? tabulated(builder, own.shape, base.type, () => 1) : raisedTo(own, by);
    const sources = new Int32Array(baseAt.length).fill(OUTSIDE);
    for (const [k, i] of places.entries()) sources[i] = k;
    return [gather(builder, powers, shape, sources), 1];
  });
  return weightedSum(builder, ...terms);
}

export function linearly(operator: string, call: Call): ReturnType<Operator> {
  const lowering = OPERATORS.get(operator);
  if (lowering === undefined) throw unsupported("it is not folded: store its result in the model");
  return lowering(call);
}

export const ELEMENTWISE: Record<string, Operator> = {
  ...Object.fromEntries([...OPERATOR_NONLINEARITIES].map(([operator, name]) => [operator, plain(name)])),
  Sqrt: (call) => raised(call.builder, call.input(0), 0.5),
  Reciprocal: (call) => raised(call.builder, call.input(0), -1),
  Pow: power,
  Gelu: gelu,
  Swish: (call) => stretched(call, "silu", call.input(0), scalar(call.float("alpha", 1))),
  // The standard's text has a sixth, and its function the nearest float32.
  HardSwish: (call) => stretched(call, "rampGate", call.input(0), roughly(1 / 6, 2 ** -24)),
  Elu: exponentialUnit("Elu", 1, 1),
  Selu: exponentialUnit("Selu", 1.6732632, 1.050701),
  Celu: celu,
  Mish(call) {
    const [{ builder }, x] = [call, call.input(0)];
    return multiplied(builder, x, nonlinear(builder, "tanh", nonlinear(builder, "softplus", x)));
  },
  Softsign(call) {
    const divisor = weightedSum(call.builder, [absolute(call), 1], [scalar(1), 1]);
    return multiplied(call.builder, call.input(0), raised(call.builder, divisor, -1));
  },
  Mul: (call) =>
    call.operands.every((operand) => operand?.kind === "variable")
      ? multiplied(call.builder, call.input(0), call.input(1))
      : linearly("Mul", call),
  Div: (call) =>
    call.input(1).kind === "variable"
      ? multiplied(call.builder, call.input(0), raised(call.builder, call.input(1), -1))
      : linearly("Div", call),
};
