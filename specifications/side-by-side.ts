import { type AffineRows, identityRows } from "../core/network/affine-rows.js";
import { joinLayers } from "../core/network/join-layers.js";
import { type Layer, type Network, outputCount, type Span } from "../core/network/network.js";
import { checkNetworkLimit } from "../core/network/network-builder.js";

/** One use of a network within a larger graph. */
export interface Copy {
  readonly network: Network;
  /** For each of its inputs, the graph's input that it reads. It reads none twice, but copies may share them. */
  readonly inputs: ArrayLike<number>;
}

/**
 * Several networks as one graph over `inputSize` inputs. Its outputs are those of each copy in turn, and then
 * `shownInputs`, so that a condition can read those too.
 *
 * Values are only renumbered, so every row keeps its weights and its errors. The copies' layers follow each other,
 * and that order is part of the format of certificates.
 */
export function sideBySide(
  inputSize: number,
  copies: readonly Copy[],
  shownInputs: readonly number[] = [],
): Network {
  const total = (amountOf: (network: Network) => number) =>
    copies.reduce((sum, { network }) => sum + amountOf(network), 0);
  const outputStart = inputSize + total((network) => network.outputs.start - network.inputSize);
  const outputs = { start: outputStart, end: outputStart + total(outputCount) + shownInputs.length };
  checkNetworkLimit("allValues", outputs.end);
  checkNetworkLimit(
    "connections",
    total((network) => network.columns.length),
  );

  const layers: Layer[] = [];
  const hidden: Part[] = [];
  const last: Part[] = [];
  for (const { network, inputs } of copies) {
    const shift = (layers.at(-1)?.end ?? inputSize) - network.inputSize;
    const placeOf = (value: number) =>
      value < 0 ? value : value < network.inputSize ? inputs[value] : value + shift;
    for (const layer of network.layers) {
      const { start, end, product, factors } = layer;
      layers.push({
        ...layer,
        start: start + shift,
        end: end + shift,
        ...(product && { product: { ...product, sources: product.sources.map(placeOf) } }),
        ...(factors && { factors: factors.map(placeOf) }),
      });
      hidden.push({ start: start + shift, end: end + shift, rows: movedRows(network, layer, placeOf) });
    }
    const start = last.at(-1)?.end ?? outputs.start;
    last.push({
      start,
      end: start + outputCount(network),
      rows: movedRows(network, network.outputs, placeOf),
    });
  }
  const shown = { ...identityRows(0, shownInputs.length), columns: Int32Array.from(shownInputs) };
  const parts = [
    ...hidden,
    ...last,
    { start: outputs.end - shownInputs.length, end: outputs.end, rows: shown },
  ];

  const roundings = copies.flatMap(({ network }) => network.rounding ?? []);
  return {
    inputSize,
    layers,
    outputs,
    ...joinLayers(
      parts,
      parts.map(({ rows }) => rows),
    ),
    ...(roundings.length > 0 && {
      rounding: {
        activationLimit: Math.min(...roundings.map(({ activationLimit }) => activationLimit)),
        share: Math.max(...roundings.map(({ share }) => share)),
        // Saturations are about the scores of one classifier, which these outputs no longer are.
        saturations: [],
      },
    }),
  };
}

interface Part extends Span {
  readonly rows: AffineRows;
}

/** The rows of a span, with each column at its new place. They ascend again. */
function movedRows(network: Network, { start, end }: Span, placeOf: (value: number) => number): AffineRows {
  const { rowStart, cancelled } = network;
  const first = rowStart[start];
  const places = network.columns.subarray(first, rowStart[end]).map(placeOf);
  const order = places.map((_, k) => k);
  for (let i = start; i < end; i++) {
    const row = order.subarray(rowStart[i] - first, rowStart[i + 1] - first);
    if (row.some((k, n) => n > 0 && places[k] < places[k - 1])) row.sort((a, b) => places[a] - places[b]);
  }
  const reordered = (values: Float64Array) =>
    values.subarray(first, rowStart[end]).map((_, k) => values[first + order[k]]);
  return {
    rowStart: rowStart.subarray(start, end + 1).map((k) => k - first),
    columns: order.map((k) => places[k]),
    weights: reordered(network.weights),
    weightError: reordered(network.weightError),
    bias: network.bias.subarray(start, end),
    biasError: network.biasError.subarray(start, end),
    nonNegative: new Uint8Array(end - start),
    cancelled: cancelled && {
      weights: cancelled.weights.subarray(start, end),
      bias: cancelled.bias.subarray(start, end),
    },
  };
}
