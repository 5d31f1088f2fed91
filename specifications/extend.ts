// Graphs that compute more than a model does.
import { type AffineRows, type RowSum, zeroRows } from "../core/network/affine-rows.js";
import { widen } from "../core/network/inexact.js";
import { joinLayers } from "../core/network/join-layers.js";
import type { Network, Span } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import { CLEARANCE } from "../core/network/nonlinearities/steps.js";
import type { Condition } from "../core/network/property.js";

/** The rows of some of a network's values. They share its arrays. */
export function rowsIn(network: Network, { start, end }: Span): AffineRows {
  const { rowStart, cancelled } = network;
  const [first, last] = [rowStart[start], rowStart[end]];
  return {
    ...zeroRows(end - start),
    rowStart: rowStart.slice(start, end + 1).map((k) => k - first),
    columns: network.columns.subarray(first, last),
    weights: network.weights.subarray(first, last),
    weightError: network.weightError.subarray(first, last),
    bias: network.bias.subarray(start, end),
    biasError: network.biasError.subarray(start, end),
    cancelled: cancelled && {
      weights: cancelled.weights.subarray(start, end),
      bias: cancelled.bias.subarray(start, end),
    },
  };
}

/** With `Rounding.share` among their own errors. In a sum of them, the terms that it is a share of may cancel. */
export function chargedRowsIn(network: Network, span: Span): AffineRows {
  const rows = rowsIn(network, span);
  const share = network.rounding?.share ?? 0;
  if (share === 0) return rows;
  return {
    ...rows,
    weightError: rows.weights.map((weight, k) =>
      widen((rows.weightError[k] ?? 0) + share * Math.abs(weight)),
    ),
    biasError: rows.bias.map((bias, i) => widen(rows.biasError[i] + share * Math.abs(bias))),
  };
}

/**
 * The network with further layers, and other outputs. `build` works them out from the old outputs, in exact arithmetic,
 * and their errors are carried along. Values keep their numbers.
 */
export function extended(
  network: Network,
  build: (builder: NetworkBuilder, outputs: AffineRows) => AffineRows,
): Network {
  const own = { start: 0, end: network.outputs.start };
  const builder = new NetworkBuilder(own.end, undefined, "rows", true);
  const rest = builder.finish(build(builder, chargedRowsIn(network, network.outputs)));
  const added = { start: own.end, end: rest.outputs.end };
  return {
    inputSize: network.inputSize,
    layers: [...network.layers, ...rest.layers],
    outputs: rest.outputs,
    ...joinLayers([own, added], [rowsIn(network, own), rowsIn(rest, added)]),
    rounding: network.rounding && { ...network.rounding, saturations: [] },
  };
}

/** Adds the left side of an inequality. */
export function addSide(sum: RowSum, outputs: AffineRows, { terms, offset }: Condition): void {
  for (const [output, factor] of terms) sum.add(outputs, output, factor);
  sum.addConstant(offset, 2 ** -50 * Math.abs(offset));
}

/** 1 where a row is above 0, and otherwise 0. */
export function aboveZero(builder: NetworkBuilder, rows: AffineRows): AffineRows {
  const cleared = builder.combine(rows.bias.length, (sum, row) => {
    sum.add(rows, row, 1, 2 * CLEARANCE.share);
    sum.addConstant(0, 2 * CLEARANCE.least);
  });
  return builder.nonlinearity(cleared, "step");
}
