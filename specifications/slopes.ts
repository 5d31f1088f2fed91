// A network's derivatives as a graph, by the chain rule.
import { type AffineRows, identityRows } from "../core/network/affine-rows.js";
import type { CurveName } from "../core/network/curves/table.js";
import { widen } from "../core/network/inexact.js";
import { isLinear, isRelu, type Layer, type Network, type Span } from "../core/network/network.js";
import type { NetworkBuilder } from "../core/network/network-builder.js";
import type { Inequality } from "../core/network/property.js";
import { extended, nearZero, powerNear, rowsIn } from "./extend.js";
import { demandFit } from "./specification.js";

/** A ReLU's slope goes from 0 to 1 over this share of the largest number in its row. */
const RAMP = 2 ** -20;
/** A slope under this share of the typical one counts as flat. No bound with a slack could show that it is exactly 0. */
const FLAT = 2 ** -30;
/** In exact arithmetic, an error of more than this share of its row stands for a step of the model. */
const STEP = 2 ** -36;
const OPTION = "--property monotone";

/**
 * A graph with an output for each derivative: that of `score` by an input, times a sign, plus what counts as flat.
 * `network` is in exact arithmetic, and has no products. Wherever the model has a derivative, the graph can take its
 * value within its errors. The model is continuous, so a line on which an output stays above 0 is one that it never falls on.
 */
export function slopesOf(
  network: Network,
  score: Inequality["terms"],
  derivatives: readonly { readonly input: number; readonly sign: 1 | -1 }[],
): Network {
  const { ramped, widths } = withRamps(network);
  return extended(ramped, (builder) => {
    const algebra = new Algebra(builder);
    const chains = derivatives.map(({ input }) => new Chain(algebra, ramped, input));
    for (const layer of ramped.layers) {
      let slopes: AffineRows | undefined;
      for (const chain of chains)
        chain.pass(layer, () => (slopes ??= slopesIn(algebra, ramped, layer, widths)));
    }
    const outputs = chains.map((chain) => chain.ofRows(ramped.outputs));
    return builder.combine(derivatives.length, (sum, d) => {
      for (const [output, factor] of score) sum.add(outputs[d], output, derivatives[d].sign * factor);
      const typical = Math.hypot(
        ...score.map(([output]) => chains[d].typical[ramped.outputs.start + output]),
      );
      sum.addConstant(FLAT * typical || 2 ** -100);
    });
  });
}

/**
 * A ReLU's slope is a step, for which a ramp of some width stands. Its row gets that width as an error, so it can be
 * moved past the ramp wherever it is active. Each row that reads it gets the error to take that back.
 */
function withRamps(network: Network): { ramped: Network; widths: Float64Array } {
  const { rowStart, columns, weights, weightError, bias, layers, outputs } = network;
  const widths = new Float64Array(outputs.end);
  const biasError = network.biasError.slice();
  for (const layer of [...layers, { kind: "linear", ...outputs } as Layer]) {
    for (let i = layer.start; i < layer.end; i++) {
      let [largest, error, moved] = [Math.abs(bias[i]), biasError[i], 0];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        largest = Math.max(largest, Math.abs(weights[k]));
        error = Math.max(error, weightError[k] ?? 0);
        moved += (Math.abs(weights[k]) + (weightError[k] ?? 0)) * widths[columns[k]];
      }
      const cancelled = (network.cancelled?.weights[i] ?? 0) + (network.cancelled?.bias[i] ?? 0);
      demandFit(
        error <= STEP * (largest + cancelled) + 2 ** -900,
        OPTION,
        "the model rounds or quantises values, so it has no slope to go by; verify the model that it was made from",
      );
      if (isRelu(layer)) widths[i] = RAMP * powerNear(largest);
      biasError[i] = widen(biasError[i] + widths[i] + moved);
    }
  }
  return { ramped: { ...network, biasError }, widths };
}

/** Arithmetic on rows, each with the row of the same index. */
class Algebra {
  constructor(readonly builder: NetworkBuilder) {}

  /** A factor that is no whole number may have been rounded. */
  sum(constant: number, ...terms: (readonly [AffineRows, number])[]): AffineRows {
    return this.builder.combine(terms[0][0].bias.length, (sum, i) => {
      for (const [rows, factor] of terms)
        sum.add(rows, i, factor, Number.isInteger(factor) ? 0 : 2 ** -50 * Math.abs(factor));
      sum.addConstant(constant);
    });
  }

  /** A constant row needs no bilinear value. */
  times(left: AffineRows, right: AffineRows): AffineRows {
    const varies = ({ rowStart }: AffineRows, i: number) => rowStart[i] < rowStart[i + 1];
    const pairs = [...left.bias.keys()].flatMap((i) => (varies(left, i) && varies(right, i) ? [i, i] : []));
    const products = this.builder.multiply(left, right, pairs);
    let next = 0;
    return this.builder.combine(left.bias.length, (sum, i) => {
      if (!varies(right, i)) sum.add(left, i, right.bias[i], right.biasError[i]);
      else if (!varies(left, i)) sum.add(right, i, left.bias[i], left.biasError[i]);
      else sum.add(products, next++);
    });
  }

  curve(name: CurveName, rows: AffineRows): AffineRows {
    return this.builder.curve(rows, name);
  }

  power(rows: AffineRows, parameter: number): AffineRows {
    return parameter === 1 ? rows : this.curve({ family: "power", parameter }, rows);
  }
}

/** The derivative of each activation of a layer by its own pre-activation. */
function slopesIn(on: Algebra, network: Network, layer: Layer, widths: Float64Array): AffineRows {
  const { curve, start, end } = layer;
  const [z, h] = [rowsIn(network, layer), identityRows(start, end - start)];
  if (curve === undefined) return on.sum(1, [nearZero(on.builder, h, (row) => widths[start + row]), -1]);
  const erfSlope = () =>
    on.sum(0, [on.curve("exp", on.sum(0, [on.power(z, 2), -1])), 2 / Math.sqrt(Math.PI)]);
  const [name, parameter] = typeof curve === "string" ? [curve, 0] : [curve.family, curve.parameter];
  const rules: Record<string, (() => AffineRows) | false> = {
    sigmoid: () => on.sum(0.25, [on.power(on.sum(-0.5, [h, 1]), 2), -1]),
    tanh: () => on.sum(1, [on.power(h, 2), -1]),
    exp: () => h,
    log: () => on.power(z, -1),
    softplus: () => on.curve("sigmoid", z),
    sin: () => on.curve("cos", z),
    cos: () => on.sum(0, [on.curve("sin", z), -1]),
    erf: erfSlope,
    erfGate: () => on.sum(1, [on.curve("erf", z), 1], [on.times(z, erfSlope()), 1]),
    silu() {
      const gate = on.curve("sigmoid", z);
      return on.sum(0, [gate, 1], [on.times(h, on.sum(1, [gate, -1])), 1]);
    },
    power: () => on.sum(0, [on.power(z, parameter - 1), parameter]),
    // With another α, the slope jumps at 0.
    elu: parameter === 1 && (() => on.sum(1, [on.builder.relu(on.sum(0, [h, -1]), "dense"), -1])),
  };
  const rule = rules[name];
  demandFit(!!rule, OPTION, `the slope of the model's ${name} activation is not known to it`);
  return rule();
}

/** The derivatives of a network's values by one input, layer by layer. */
class Chain {
  /** Per value, the root of the summed squares of its paths' weights. */
  readonly typical: Float64Array;
  /** Per value, where the derivative of its activation is. Undefined if that is 0. */
  private readonly places: (readonly [AffineRows, number] | undefined)[] = [];

  constructor(
    private readonly on: Algebra,
    private readonly network: Network,
    input: number,
  ) {
    this.typical = new Float64Array(network.outputs.end).fill(1, input, input + 1);
    this.places[input] = [on.builder.combine(1, (sum) => sum.addConstant(1)), 0];
  }

  pass(layer: Layer, slopes: () => AffineRows): void {
    const inner = layer.factors ? this.ofProducts(layer, layer.factors) : this.ofRows(layer);
    const moves = (i: number) =>
      inner.rowStart[i] < inner.rowStart[i + 1] || inner.bias[i] !== 0 || inner.biasError[i] !== 0;
    const moving = [...inner.bias.keys()].filter(moves);
    if (moving.length === 0) return;
    const rows = isLinear(layer) ? inner : this.on.times(slopes(), inner);
    for (const i of moving) this.places[layer.start + i] = [rows, i];
  }

  ofRows({ start, end }: Span): AffineRows {
    const { rowStart, columns, weights, weightError } = this.network;
    return this.on.builder.combine(end - start, (sum, i) => {
      let squares = 0;
      for (let k = rowStart[start + i]; k < rowStart[start + i + 1]; k++) {
        const place = this.places[columns[k]];
        if (place) sum.add(...place, weights[k], weightError[k] ?? 0);
        squares += (weights[k] * this.typical[columns[k]]) ** 2;
      }
      this.typical[start + i] = Math.sqrt(squares);
    });
  }

  private ofProducts({ start, end }: Span, factors: Int32Array): AffineRows {
    const { on, places, typical } = this;
    const [first, second] = [0, 1].map((side) => {
      const factor = on.builder.combine(end - start, (sum, i) =>
        sum.add(on.builder.input, factors[2 * i + 1 - side]),
      );
      const derivative = on.builder.combine(end - start, (sum, i) => {
        const place = places[factors[2 * i + side]];
        if (place) sum.add(...place);
        typical[start + i] += typical[factors[2 * i + side]];
      });
      return on.times(factor, derivative);
    });
    return on.sum(0, [first, 1], [second, 1]);
  }
}
