// Two versions of one network, as the first's values and the second's differences from them. Bounded apart, each is
// far wider than their difference.
import type { AffineRows, RowSum } from "../core/network/affine-rows.js";
import { isRelu, type Layer, type Network, outputCount, type Span } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import { chargedRowsIn, extended } from "./extend.js";
import { together } from "./paired.js";

/** Two networks with as many outputs, over one input. The outputs are the first's, and then the second's less the first's. */
export function withDifferences(first: Network, second: Network): Network {
  const count = outputCount(first);
  return extended(overOneInput(first, second), (builder, outputs) =>
    builder.combine(2 * count, (sum, output) => {
      sum.add(outputs, output);
      if (output >= count) sum.add(outputs, output - count, -1);
    }),
  );
}

/** Two networks with as many outputs, in the form that bounds their difference best. The outputs are each one's in turn. */
export function overOneInput(first: Network, second: Network): Network {
  return areAlike(first, second) ? inStep(first, second) : together(first, second);
}

/** A layer may lack some neurons of its counterpart, as one whose weights all rounded to zero is a constant. */
function areAlike({ layers }: Network, { layers: others }: Network): boolean {
  return layers.length === others.length && layers.every((layer, k) => isRelu(layer) === isRelu(others[k]));
}

/** As `together`, but a ReLU of the second network is that of the first plus a change. */
function inStep(first: Network, second: Network): Network {
  const builder = new NetworkBuilder(first.inputSize, undefined, "rows", true);
  const [own, other] = [first, second].map((network) => new Copy(builder, network));
  for (const [k, layer] of first.layers.entries()) {
    const counterpart = second.layers[k];
    const before = own.preActivations(layer);
    own.add(layer, own.activations(layer, before));
    const after = other.preActivations(counterpart);
    if (!isRelu(layer)) {
      other.add(counterpart, other.activations(counterpart, after));
      continue;
    }
    const partners = partnersOf(first, layer, second, counterpart);
    const changes = builder.combine(partners.length, (sum, i) => {
      sum.add(after, i);
      if (partners[i] >= 0) sum.add(before, partners[i], -1);
    });
    // A neuron without a partner is a change from zero.
    const bases = builder.combine(
      partners.length,
      (sum, i) => partners[i] >= 0 && sum.add(before, partners[i]),
    );
    const passed = builder.multiply(
      bases,
      changes,
      partners.flatMap((_, i) => [i, i]),
      "reluChange",
    );
    other.add(
      counterpart,
      builder.combine(partners.length, (sum, i) => {
        sum.add(passed, i);
        if (partners[i] >= 0) own.addValue(sum, layer.start + partners[i]);
      }),
    );
  }
  const outputs = [own.preActivations(first.outputs), other.preActivations(second.outputs)];
  const count = outputCount(first);
  const network = builder.finish(
    builder.combine(2 * count, (sum, o) => sum.add(outputs[Math.floor(o / count)], o % count)),
  );
  const limits = [first, second].flatMap(({ rounding }) => rounding?.activationLimit ?? []);
  // An activation of the second network is the sum of two values.
  const rounding = { activationLimit: Math.min(...limits) / 2, share: 0, saturations: [] };
  return limits.length > 0 ? { ...network, rounding } : network;
}

/**
 * For each neuron of the counterpart, its partner in the layer, or −1. Any partners are sound. Where the two differ in
 * size, the larger one skips a neuron whenever its next has the nearer bias.
 */
function partnersOf(first: Network, layer: Span, second: Network, counterpart: Span): number[] {
  const distance = (i: number, j: number) => Math.abs(first.bias[i] - second.bias[j]);
  const partners: number[] = [];
  for (let [i, j] = [layer.start, counterpart.start]; j < counterpart.end; ) {
    const surplus = layer.end - i - (counterpart.end - j);
    if (surplus > 0 && distance(i + 1, j) < distance(i, j)) i++;
    else {
      const isAlone = i === layer.end || (surplus < 0 && distance(i, j + 1) < distance(i, j));
      partners.push(isAlone ? -1 : i++ - layer.start);
      j++;
    }
  }
  return partners;
}

/** One network's activations so far, as rows of the graph that is being built. */
class Copy {
  private readonly rowsOf: AffineRows[];
  private readonly placeOf: Int32Array;

  constructor(
    private readonly builder: NetworkBuilder,
    private readonly network: Network,
  ) {
    this.rowsOf = new Array(network.outputs.start);
    this.placeOf = new Int32Array(network.outputs.start);
    this.add({ start: 0, end: network.inputSize }, builder.input);
  }

  add({ start, end }: Span, activations: AffineRows): void {
    this.rowsOf.fill(activations, start, end);
    for (let value = start; value < end; value++) this.placeOf[value] = value - start;
  }

  /** −1 stands for a zero. */
  addValue(sum: RowSum, value: number, factor = 1, error = 0): void {
    if (value >= 0) sum.add(this.rowsOf[value], this.placeOf[value], factor, error);
  }

  preActivations(span: Span): AffineRows {
    const { rowStart, columns, weights, weightError, bias, biasError } = chargedRowsIn(this.network, span);
    return this.builder.combine(bias.length, (sum, i) => {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        this.addValue(sum, columns[k], weights[k], weightError[k] ?? 0);
      sum.addConstant(bias[i], biasError[i]);
    });
  }

  activations(layer: Layer, preActivations: AffineRows): AffineRows {
    const { builder, network } = this;
    const { operator, factors, nonlinearity } = layer;
    const valuesAt = (values: Int32Array) =>
      builder.combine(values.length, (sum, k) => this.addValue(sum, values[k]));
    if (operator)
      return builder.operator(
        { ...operator, error: operator.error + (network.rounding?.share ?? 0) },
        valuesAt(operator.sources),
      );
    if (factors) {
      const [left, right] = [0, 1].map((side) => valuesAt(factors.filter((_, k) => k % 2 === side)));
      return builder.multiply(
        left,
        right,
        Array.from(factors, (_, k) => k >> 1),
        layer.pair,
      );
    }
    if (nonlinearity) return builder.nonlinearity(preActivations, nonlinearity);
    return isRelu(layer) ? builder.relu(preActivations, layer.kind) : builder.shortened(preActivations);
  }
}
