// A network's derivatives as a graph, by the chain rule.
import { type AffineRows, identityRows } from "../core/network/affine-rows.js";
import { isLinear, type Layer, type Network, outputCount, type Span } from "../core/network/network.js";
import type { NetworkBuilder } from "../core/network/network-builder.js";
import type { NonlinearityName } from "../core/network/nonlinearities/table.js";
import type { Condition } from "../core/network/property.js";
import { withDifferences } from "./differences.js";
import { aboveZero, extended, rowsIn } from "./extend.js";
import { rowOfInput, sideBySide } from "./side-by-side.js";
import { demandFit } from "./specification.js";

/** A slope under this share of the typical one counts as flat. No bound with a slack could show that it is exactly 0. */
const FLAT = 2 ** -30;
/** In exact arithmetic, an error of more than this share of its row stands for a step of the model. */
const STEP = 2 ** -36;
const OPTION = "--property monotone";

type Score = Condition["terms"];

/** An input of the network, and whether a score should rise (1) or fall (−1) with it. */
export interface Direction {
  readonly input: number;
  readonly sign: 1 | -1;
}

/**
 * A graph with an output for each direction: the derivative of `score`, times the sign, plus what counts as flat.
 * `network` is in exact arithmetic, and has no products. Along a line, the graph gives the derivative at all but
 * finitely many points. The score is continuous there, so it never falls where an output stays above 0.
 */
export function slopesOf(network: Network, score: Score, directions: readonly Direction[]): Network {
  demandExact(network);
  return extended(network, (builder) => {
    const algebra = new Algebra(builder);
    const chains = directions.map(({ input }) => new Chain(algebra, network, input));
    for (const layer of network.layers) {
      let slopes: AffineRows | undefined;
      for (const chain of chains) chain.pass(layer, () => (slopes ??= slopesIn(algebra, network, layer)));
    }
    const outputs = chains.map((chain) => chain.ofRows(network.outputs));
    return builder.combine(directions.length, (sum, d) => {
      for (const [output, factor] of score) sum.add(outputs[d], output, directions[d].sign * factor);
      sum.addConstant(flatOf(network, score, directions[d]));
    });
  });
}

/** The same for the change of `score` as the input rises by 1. The model may have steps. */
export function stepOf(network: Network, score: Score, direction: Direction): Network {
  const inputs = Array.from({ length: network.inputSize }, (_, input) => ({
    ...rowOfInput(input),
    offset: Number(input === direction.input),
  }));
  const raised = sideBySide(inputs.length, [{ network, inputs }]);
  return extended(withDifferences(network, raised), (builder, outputs) =>
    builder.combine(1, (sum) => {
      for (const [output, factor] of score)
        sum.add(outputs, outputCount(network) + output, direction.sign * factor);
      sum.addConstant(flatOf(network, score, direction));
    }),
  );
}

/** The typical slope is the root of the summed squares of the weights of all paths from the input. */
function flatOf(
  { rowStart, columns, weights, layers, outputs }: Network,
  score: Score,
  { input }: Direction,
): number {
  const squares = new Float64Array(outputs.end).fill(1, input, input + 1);
  for (const { start, end, factors } of [...layers, outputs as Layer]) {
    for (let i = start; i < end; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) squares[i] += weights[k] ** 2 * squares[columns[k]];
      if (factors) squares[i] = squares[factors[2 * (i - start)]] + squares[factors[2 * (i - start) + 1]];
    }
  }
  return (
    FLAT * Math.sqrt(score.reduce((sum, [output]) => sum + squares[outputs.start + output], 0)) || 2 ** -100
  );
}

/** The importer lets an error stand for some steps of a model, such as a quantiser's within a larger operator. */
function demandExact({ rowStart, weights, weightError, bias, biasError, cancelled }: Network): void {
  for (const [i, own] of bias.entries()) {
    let size = Math.abs(own) + (cancelled?.weights[i] ?? 0) + (cancelled?.bias[i] ?? 0);
    let error = biasError[i];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      size += Math.abs(weights[k]);
      error += weightError[k] ?? 0;
    }
    demandFit(
      error <= STEP * size + 2 ** -200,
      OPTION,
      "the model rounds or quantises values, so it has no slope to go by; name the column in --whole, or verify the model that it was made from",
    );
  }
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

  nonlinearity(name: NonlinearityName, rows: AffineRows): AffineRows {
    return this.builder.nonlinearity(rows, name);
  }

  power(rows: AffineRows, parameter: number): AffineRows {
    return parameter === 1 ? rows : this.nonlinearity({ family: "power", parameter }, rows);
  }
}

/** The derivative of each activation of a layer by its own pre-activation. */
function slopesIn(on: Algebra, network: Network, layer: Layer): AffineRows {
  const { nonlinearity, start, end } = layer;
  const [z, h] = [rowsIn(network, layer), identityRows(start, end - start)];
  if (nonlinearity === undefined) return aboveZero(on.builder, z);
  const erfSlope = () =>
    on.sum(0, [on.nonlinearity("exp", on.sum(0, [on.power(z, 2), -1])), 2 / Math.sqrt(Math.PI)]);
  const [name, parameter] =
    typeof nonlinearity === "string" ? [nonlinearity, 0] : [nonlinearity.family, nonlinearity.parameter];
  const rules: Record<string, (() => AffineRows) | undefined> = {
    sigmoid: () => on.sum(0.25, [on.power(on.sum(-0.5, [h, 1]), 2), -1]),
    tanh: () => on.sum(1, [on.power(h, 2), -1]),
    exp: () => h,
    log: () => on.power(z, -1),
    softplus: () => on.nonlinearity("sigmoid", z),
    sin: () => on.nonlinearity("cos", z),
    cos: () => on.sum(0, [on.nonlinearity("sin", z), -1]),
    erf: erfSlope,
    erfGate: () => on.sum(1, [on.nonlinearity("erf", z), 1], [on.times(z, erfSlope()), 1]),
    silu() {
      const gate = on.nonlinearity("sigmoid", z);
      return on.sum(0, [gate, 1], [on.times(h, on.sum(1, [gate, -1])), 1]);
    },
    power: () => on.sum(0, [on.power(z, parameter - 1), parameter]),
    elu() {
      const below = on.sum(0, [on.builder.relu(on.sum(0, [z, -1]), "dense"), -1]);
      const above = aboveZero(on.builder, z);
      return on.sum(0, [on.nonlinearity("exp", below), parameter], [above, 1], [above, -parameter]);
    },
  };
  const rule = rules[name];
  demandFit(
    !!rule,
    OPTION,
    `it needs the slope of each activation, and has none for the model's ${name}; a column in --whole needs none`,
  );
  return rule();
}

/** The derivatives of a network's values by one input, layer by layer. */
class Chain {
  /** Per value, where the derivative of its activation is. Undefined if that is 0. */
  private readonly places: (readonly [AffineRows, number] | undefined)[] = [];

  constructor(
    private readonly on: Algebra,
    private readonly network: Network,
    input: number,
  ) {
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
      for (let k = rowStart[start + i]; k < rowStart[start + i + 1]; k++) {
        const place = this.places[columns[k]];
        if (place) sum.add(...place, weights[k], weightError[k] ?? 0);
      }
    });
  }

  private ofProducts({ start, end }: Span, factors: Int32Array): AffineRows {
    const { on, places } = this;
    const [first, second] = [0, 1].map((side) => {
      const factor = on.builder.combine(end - start, (sum, i) =>
        sum.add(on.builder.input, factors[2 * i + 1 - side]),
      );
      const derivative = on.builder.combine(end - start, (sum, i) => {
        const place = places[factors[2 * i + side]];
        if (place) sum.add(...place);
      });
      return on.times(factor, derivative);
    });
    return on.sum(0, [first, 1], [second, 1]);
  }
}
