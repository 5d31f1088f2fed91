import { type Inexact, isExactProduct, widen } from "../../core/network/inexact.js";
import { roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { type Constant, isFloat, type Tensor } from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { endsOf, functionRoundoff, zipped } from "./folding.js";

/** A smooth function of one number. */
interface Nonlinearity {
  readonly at: (x: number) => number;
  /** A bound on its slope. Without one, it must stray furthest at the ends of any interval around a point. */
  readonly slope?: number;
  /** Whether runtimes compute small results to a relative error, and not only to an absolute one. */
  readonly isRelative?: boolean;
}

/** 2/√π · e^(−x²) · Σ 2ⁿ x²ⁿ⁺¹ / (2n + 1)!!, whose terms all have one sign. */
export function erf(x: number): number {
  if (Math.abs(x) > 6) return Math.sign(x);
  let sum = x;
  for (let n = 1, term = x; Math.abs(term) > 2 ** -60 * Math.abs(sum); n++) {
    term *= (2 * x * x) / (2 * n + 1);
    sum += term;
  }
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

const sigmoid = (x: number): number => 1 / (1 + Math.exp(-x));
const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

/** The error covers the exact result and a runtime's. */
function evaluate({ at, slope, isRelative }: Nonlinearity, x: Inexact, type: number): Inexact {
  const value = at(x.value);
  const drift =
    slope === undefined ? Math.max(...endsOf(x).map((end) => Math.abs(at(end) - value))) : slope * x.error;
  if (!Number.isFinite(value + drift)) throw invalid(`it has no finite result for ${x.value}`);
  const size = Math.abs(value) + drift + (isRelative ? 2 ** -100 : 1);
  return { value, error: widen(drift + functionRoundoff(type) * size) };
}

const nonlinearity =
  (nonlinearityOf: Nonlinearity | ((call: Call) => Nonlinearity)): Operator =>
  (call) => {
    const [x, chosen] = [
      call.constant(0),
      typeof nonlinearityOf === "function" ? nonlinearityOf(call) : nonlinearityOf,
    ];
    return zipped(call.builder, [x], x.type, (element) => evaluate(chosen, element, x.type));
  };

function gelu(call: Call): Nonlinearity {
  const gate =
    call.text("approximate") === "tanh"
      ? (x: number) => Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))
      : (x: number) => erf(x / Math.SQRT2);
  return { at: (x) => (x * (1 + gate(x))) / 2, slope: 2 };
}

/** `gamma · x` above zero, and `gamma · alpha · (e^(x / width) − 1)` below. */
function exponentialUnit(alpha: number, gamma = 1, width = 1): Nonlinearity {
  if (width <= 0) throw invalid(`its alpha is ${width}`);
  return {
    at: (x) => gamma * (x > 0 ? x : alpha * Math.expm1(x / width)),
    slope: Math.abs(gamma) * Math.max(1, Math.abs(alpha / width)),
  };
}

function swish(call: Call): Nonlinearity {
  const alpha = call.float("alpha", 1);
  return { at: (x) => x * sigmoid(alpha * x), slope: 2 };
}

/** Smooth functions, which are folded where their input is a constant. */
export const NONLINEARITIES: Record<string, Operator> = {
  Exp: nonlinearity({ at: Math.exp, isRelative: true }),
  Log: nonlinearity({ at: Math.log }),
  Sin: nonlinearity({ at: Math.sin, slope: 1 }),
  Cos: nonlinearity({ at: Math.cos, slope: 1 }),
  Tan: (call) => nonlinearity({ at: Math.tan })(call.with([call.exact(0)])),
  Asin: nonlinearity({ at: Math.asin }),
  Acos: nonlinearity({ at: Math.acos }),
  Atan: nonlinearity({ at: Math.atan }),
  Sinh: nonlinearity({ at: Math.sinh }),
  Cosh: nonlinearity({ at: Math.cosh }),
  Tanh: nonlinearity({ at: Math.tanh }),
  Asinh: nonlinearity({ at: Math.asinh }),
  Acosh: nonlinearity({ at: Math.acosh }),
  Atanh: nonlinearity({ at: Math.atanh }),
  Erf: nonlinearity({ at: erf }),
  Sigmoid: nonlinearity({ at: sigmoid }),
  Softplus: nonlinearity({ at: softplus }),
  Softsign: nonlinearity({ at: (x) => x / (1 + Math.abs(x)) }),
  Mish: nonlinearity({ at: (x) => x * Math.tanh(softplus(x)), slope: 2 }),
  HardSwish: nonlinearity({ at: (x) => x * Math.min(Math.max(x / 6 + 0.5, 0), 1), slope: 2 }),
  Swish: nonlinearity(swish),
  Gelu: nonlinearity(gelu),
  Elu: nonlinearity((call) => exponentialUnit(call.float("alpha", 1))),
  Celu: nonlinearity((call) => exponentialUnit(call.float("alpha", 1), 1, call.float("alpha", 1))),
  Selu: nonlinearity((call) =>
    exponentialUnit(call.float("alpha", 1.6732632), call.float("gamma", 1.050701)),
  ),
};

/** By repeated multiplication, if no product rounds. */
function exactPower(base: number, exponent: number, type: number): number | undefined {
  if (!Number.isInteger(exponent) || Math.abs(exponent) > 64) return undefined;
  const factor = exponent < 0 ? 1 / base : base;
  if (exponent < 0 && !(isExactProduct(factor, base) && factor * base === 1)) return undefined;
  let result = 1;
  for (let n = 0; n < Math.abs(exponent); n++) {
    if (
      !isExactProduct(result, factor) &&
      !(Number.isInteger(factor) && Number.isSafeInteger(result * factor))
    )
      return undefined;
    result *= factor;
  }
  return roundTo(type, result) === result && (isFloat(type) || Number.isInteger(result)) ? result : undefined;
}

export function constantPower(call: Call): Tensor {
  const [bases, exponents]: Constant[] = [call.constant(0), call.constant(1)];
  return zipped(call.builder, [bases, exponents], bases.type, (base, exponent) => {
    const exact =
      base.error + exponent.error === 0 ? exactPower(base.value, exponent.value, bases.type) : undefined;
    if (exact !== undefined) return exact;
    if (!isFloat(bases.type)) throw unsupported("its result is not an integer below 2⁵³");
    if (base.error > 0 && base.error >= Math.abs(base.value) && exponent.value <= exponent.error) {
      throw invalid("it divides by zero");
    }
    const powerBy = (by: number) => evaluate({ at: (x) => x ** by, isRelative: true }, base, bases.type);
    const { value } = powerBy(exponent.value);
    const ends = endsOf(exponent).map(powerBy);
    return { value, error: widen(Math.max(...ends.map((end) => Math.abs(end.value - value) + end.error))) };
  });
}
