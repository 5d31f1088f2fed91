import { type AffineRows, identityRows, RowSum } from "../core/network/affine-rows.js";
import { joinLayers } from "../core/network/join-layers.js";
import { type Layer, type Network, outputCount, type Span } from "../core/network/network.js";
import { checkNetworkLimit } from "../core/network/network-builder.js";

/** `offset + Σ coefficients[k] · x[inputs[k]]`, for the inputs x of a graph. */
export interface InputRow {
  readonly inputs: readonly number[];
  readonly coefficients: readonly number[];
  readonly offset: number;
  /** Whether its numbers stand for others, within `ROUNDED` of their size. */
  readonly rounded: boolean;
}

const ROUNDED = 2 ** -50;

/** One use of a network within a larger graph. */
export interface Copy {
  readonly network: Network;
  /** For each of its inputs, the graph's input or the row that it reads. */
  readonly inputs: ArrayLike<number | InputRow>;
}

export function rowOfInput(input: number): InputRow {
  return { inputs: [input], coefficients: [1], offset: 0, rounded: false };
}

/**
 * Several networks as one graph over `inputSize` inputs. Its outputs are those of each copy in turn, and then
 * `shown`, so that a condition can read the inputs too.
 *
 * Every row keeps its errors. The copies' layers follow each other, and that order is part of the format of
 * certificates.
 */
export function sideBySide(
  inputSize: number,
  copies: readonly Copy[],
  shown: ArrayLike<number | InputRow> = [],
): Network {
  const total = (amountOf: (network: Network) => number) =>
    copies.reduce((sum, { network }) => sum + amountOf(network), 0);
  const outputStart = inputSize + total((network) => network.outputs.start - network.inputSize);
  const outputs = { start: outputStart, end: outputStart + total(outputCount) + shown.length };
  checkNetworkLimit("allValues", outputs.end);

  const layers: Layer[] = [];
  const [hidden, last]: Part[][] = [[], []];
  let connections = 0;
  for (const { network, inputs } of copies) {
    const shift = (layers.at(-1)?.end ?? inputSize) - network.inputSize;
    const received = affineRowsOf(inputs, inputSize);
    const values = identityRows(network.inputSize + shift, network.outputs.start - network.inputSize);
    const moved = ({ start, end }: Span, to: number): Part => {
      const sum = new RowSum(end - start, network.outputs.start + shift);
      for (let i = start; i < end; i++) {
        addRow(sum, network, i, received, values);
        checkNetworkLimit("connections", connections + sum.size);
      }
      connections += sum.size;
      return { start: to, end: to + end - start, rows: sum.finish() };
    };
    // Neither a product nor a bilinear value reads an input. −1 stands for a zero.
    const shifted = (sources: Int32Array) => sources.map((value) => (value < 0 ? value : value + shift));
    for (const layer of network.layers) {
      const { start, end, operator, factors } = layer;
      layers.push({
        ...layer,
        start: start + shift,
        end: end + shift,
        ...(operator && { operator: { ...operator, sources: shifted(operator.sources) } }),
        ...(factors && { factors: shifted(factors) }),
      });
      hidden.push(moved(layer, start + shift));
    }
    last.push(moved(network.outputs, last.at(-1)?.end ?? outputs.start));
  }
  last.push({ start: outputs.end - shown.length, end: outputs.end, rows: affineRowsOf(shown, inputSize) });

  const parts = [...hidden, ...last];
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

function affineRowsOf(rows: ArrayLike<number | InputRow>, inputSize: number): AffineRows {
  const graphInputs = identityRows(0, inputSize);
  const sum = new RowSum(rows.length, inputSize);
  for (const row of Array.from(rows)) {
    const { inputs, coefficients, offset, rounded } = typeof row === "number" ? rowOfInput(row) : row;
    const errorOf = (value: number) => (rounded ? ROUNDED * Math.abs(value) : 0);
    for (const [k, factor] of coefficients.entries())
      sum.add(graphInputs, inputs[k], factor, errorOf(factor));
    sum.addConstant(offset, errorOf(offset));
    sum.endRow();
  }
  return sum.finish();
}

/** A row of the network, with `received` in place of its inputs and `values` in place of its other values. */
function addRow(sum: RowSum, network: Network, row: number, received: AffineRows, values: AffineRows): void {
  const { inputSize, rowStart, columns, weights, weightError } = network;
  for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
    const error = k < weightError.length ? weightError[k] : 0;
    if (columns[k] < inputSize) sum.add(received, columns[k], weights[k], error);
    else sum.add(values, columns[k] - inputSize, weights[k], error);
  }
  sum.addConstant(network.bias[row], network.biasError[row]);
  sum.endRow();
}
