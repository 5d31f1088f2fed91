import { reciprocal } from "../../core/network/inexact.js";
import { TANH_GELU_CONSTANTS } from "../../core/network/nonlinearities/gelu.js";
import type { NonlinearityName } from "../../core/network/nonlinearities/table.js";
import { operatorOf } from "../decode-model.js";
import { decodeTensor, sideFileOf } from "../decode-tensor.js";
import { type GraphProto, AttributeProto_AttributeType as Kind, NodeProto } from "../gen/onnx.js";
import type { Call, Operator } from "../operators/call.js";
import { type Constant, constantSum, mapConstant, scalar, weightedSum } from "../tensor.js";
import { tanhGelu } from "./elementwise.js";
import { nonlinear } from "./values.js";

// Exporters write SiLU, GELU and HardSwish as a value times a function of it. As one nonlinearity, they are bounded far
// more tightly than as a product.

/** A tensor, times the first numbers and divided by the second. */
interface Scaled {
  readonly base: string;
  readonly times: readonly number[];
  readonly over: readonly number[];
}

/** A function of a scaled tensor, and the operator that is its argument times that function. */
interface Gate {
  readonly operator: string;
  readonly argument: Scaled;
}

const isNear = (value: number, exact: number) => Math.abs(value - exact) <= 2 ** -23 * exact;
const factorOf = ({ times, over }: Scaled) =>
  times.reduce((a, b) => a * b, 1) / over.reduce((a, b) => a * b, 1);

/** Finds gates in one graph. */
export class Gates {
  private readonly producers: ReadonlyMap<string, NodeProto>;

  constructor(private readonly graph: GraphProto) {
    this.producers = new Map(graph.node.map((node) => [node.output[0], node]));
  }

  /** The node that stands for a Mul of a value and its gate, if this is one. It has no domain yet. */
  fused(node: NodeProto): NodeProto | undefined {
    if (operatorOf(node) !== "Mul" || node.input.length !== 2) return undefined;
    for (const names of [node.input, node.input.toReversed()]) {
      const [value, gated] = names.map((name) => this.scaled(name));
      const gate = this.gateAt(gated.base);
      if (gate?.argument.base !== value.base) continue;
      const lists = {
        innerTimes: gate.argument.times,
        innerOver: gate.argument.over,
        outerTimes: [...value.times, ...gated.times],
        outerOver: [...value.over, ...gated.over],
      };
      const attribute = Object.entries(lists).map(([name, list]) => ({
        name,
        type: Kind.FLOATS,
        floats: [...list],
      }));
      return NodeProto.fromPartial({ ...node, opType: gate.operator, input: [value.base], attribute });
    }
    return undefined;
  }

  private gateAt(name: string): Gate | undefined {
    const sigmoid = this.producer(name, "Sigmoid");
    if (sigmoid) return { operator: "SiLU", argument: this.scaled(sigmoid.input[0]) };
    const ramp = this.producer(name, "HardSigmoid");
    if (ramp) {
      const [alpha = Math.fround(0.2), beta = 0.5] = ["alpha", "beta"].map(
        (wanted) => ramp.attribute.find((attribute) => attribute.name === wanted)?.f,
      );
      const argument = this.scaled(ramp.input[0]);
      if (beta !== 0.5 || alpha === 0) return undefined;
      return { operator: "RampGate", argument: { ...argument, times: [...argument.times, alpha] } };
    }
    const sum = this.producer(name, "Add")?.input ?? [];
    const one = sum.findIndex((input) => this.number(input) === 1);
    if (one < 0) return undefined;
    const erf = this.producer(sum[1 - one], "Erf");
    if (erf) return { operator: "ErfGate", argument: this.scaled(erf.input[0], true) };
    const tanh = this.producer(sum[1 - one], "Tanh");
    const base = tanh && this.baseOfCubic(this.scaled(tanh.input[0]));
    return base ? { operator: "TanhGate", argument: { base, times: [], over: [] } } : undefined;
  }

  /** The x of `scale · (x + cubic · x³)`, with GELU's constants. */
  private baseOfCubic(inner: Scaled): string | undefined {
    const sum = this.producer(inner.base, "Add")?.input ?? [];
    if (!isNear(factorOf(inner), TANH_GELU_CONSTANTS.scale)) return undefined;
    return sum.find((x, side) => {
      const cube = this.scaled(sum[1 - side] ?? "");
      return isNear(factorOf(cube), TANH_GELU_CONSTANTS.cubic) && this.degreeIn(x, cube.base, 3) === 3;
    });
  }

  /** No number unless the tensor is a power of x, within `depth` products. */
  private degreeIn(x: string, name: string, depth: number): number {
    if (name === x) return 1;
    const power = this.producer(name, "Pow");
    if (power?.input[0] === x) return this.number(power.input[1]) ?? Number.NaN;
    const [a, b] = this.producer(name, "Mul")?.input ?? [];
    return b && depth > 0 ? this.degreeIn(x, a, depth - 1) + this.degreeIn(x, b, depth - 1) : Number.NaN;
  }

  /** Keras negates the argument of its GELU, and so does the formula of the Erfc that follows. */
  private scaled(name: string, throughNeg = false, depth = 4): Scaled {
    const negated = throughNeg && depth > 0 && this.producer(name, "Neg");
    if (negated) {
      const inner = this.scaled(negated.input[0], throughNeg, depth - 1);
      return { ...inner, times: [...inner.times, -1] };
    }
    const [product, quotient] = [this.producer(name, "Mul"), this.producer(name, "Div")];
    const inputs = depth > 0 ? ((product ?? quotient)?.input ?? []) : [];
    for (const side of product ? [1, 0] : [1]) {
      const number = this.number(inputs[side]);
      if (!number) continue;
      const { base, times, over } = this.scaled(inputs[1 - side], throughNeg, depth - 1);
      return product ? { base, times: [...times, number], over } : { base, times, over: [...over, number] };
    }
    return { base: name, times: [], over: [] };
  }

  private producer(name: string, operator: string): NodeProto | undefined {
    const node = this.producers.get(name);
    return node && operatorOf(node) === operator ? node : undefined;
  }

  /** A finite number without axes that the file stores. */
  private number(name: string | undefined): number | undefined {
    if (name === undefined) return undefined;
    const tensor =
      this.producer(name, "Constant")?.attribute[0]?.t ??
      this.graph.initializer.find((one) => one.name === name);
    if (tensor === undefined || tensor.dims.length > 0 || sideFileOf(tensor)) return undefined;
    const [value] = Array.from(decodeTensor(tensor, new Map()).values);
    return Number.isFinite(value) ? value : undefined;
  }
}

function factorIn(call: Call, side: "inner" | "outer"): Constant {
  const factors = [
    ...(call.floats(`${side}Times`) ?? []).map(scalar),
    ...(call.floats(`${side}Over`) ?? []).map((divisor) => mapConstant(scalar(divisor), reciprocal)),
  ];
  return factors.reduce((a, b) => constantSum(call.builder, [a, b]), scalar(1));
}

/** With t = inner · x, the product is `outer / inner · t · function(t)`. */
const gate =
  (name: NonlinearityName): Operator =>
  (call) => {
    const { builder } = call;
    const inner = factorIn(call, "inner");
    const factor = constantSum(builder, [factorIn(call, "outer"), mapConstant(inner, reciprocal)]);
    return weightedSum(builder, [
      nonlinear(builder, name, weightedSum(builder, [call.input(0), inner])),
      factor,
    ]);
  };

export const GATES: Record<string, Operator> = {
  SiLU: gate("silu"),
  ErfGate: gate("erfGate"),
  RampGate: gate("rampGate"),
  TanhGate: (call) =>
    weightedSum(call.builder, [
      tanhGelu(call, call.input(0)),
      constantSum(call.builder, [factorIn(call, "outer"), 2]),
    ]),
};
