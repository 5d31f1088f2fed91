import type { Box } from "../../core/network/box.js";
import { OperatorRows } from "../../core/network/linear-operator.js";
import { connectionCount, isLinear, type Network } from "../../core/network/network.js";

/**
 * A network of rows and ReLUs alone that agrees with this one, up to rounding, wherever the bounds hold. Its
 * values keep their numbers: a linear one is shifted until it is an active neuron. For a solver whose answers
 * are checked on the network itself.
 */
export function unrolled(network: Network, bounds: Box): { network: Network; bounds: Box } {
  const { layers, outputs } = network;
  const [lower, upper] = [bounds.lower.slice(), bounds.upper.slice()];
  const shifts = new Float64Array(outputs.end);
  for (const { start, end } of layers.filter(isLinear)) {
    for (let i = start; i < end; i++) {
      shifts[i] = 2 * (upper[i] - lower[i]) + Math.abs(lower[i]) - lower[i];
      lower[i] += shifts[i];
      upper[i] += shifts[i];
    }
  }
  const isLive = (value: number) => value < network.inputSize || upper[value] > 0;
  const rowStart = new Int32Array(outputs.end + 1);
  const bias = network.bias.map((own, i) => own + shifts[i]);
  const room = connectionCount(network);
  const [columns, weights] = [new Int32Array(room), new Float64Array(room)];
  for (const { start, end, operator } of [...layers, { ...outputs, operator: undefined }]) {
    const rows = operator && new OperatorRows(operator);
    for (let i = start; i < end; i++) {
      const [from, to] = [network.rowStart[i], network.rowStart[i + 1]];
      const row = rows?.rowOf(i - start, isLive) ?? {
        columns: network.columns.subarray(from, to),
        weights: network.weights.subarray(from, to),
      };
      rowStart[i + 1] = rowStart[i] + row.columns.length;
      columns.set(row.columns, rowStart[i]);
      weights.set(row.weights, rowStart[i]);
      for (let k = 0; k < row.columns.length; k++) bias[i] -= row.weights[k] * shifts[row.columns[k]];
    }
  }
  const size = rowStart[outputs.end];
  return {
    network: {
      inputSize: network.inputSize,
      layers: layers.map(({ start, end }) => ({ kind: "dense", start, end })),
      outputs,
      rowStart,
      columns: columns.subarray(0, size),
      weights: weights.subarray(0, size),
      weightError: new Float64Array(0),
      bias,
      biasError: new Float64Array(outputs.end),
    },
    bounds: { lower, upper },
  };
}
