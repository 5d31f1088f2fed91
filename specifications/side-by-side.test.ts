import { expect, test } from "vitest";
import { evaluate, type Network } from "../core/network/network.js";
import { seededRandom } from "../core/random.js";
import { importModel } from "../importer/import-model.js";
import { importSpec } from "../importer/testing/agreement.js";
import { ModelWriter } from "../importer/testing/large-models.js";
import { node, writeModel } from "../importer/testing/write-model.js";
import { IMAGE, NETWORK_KINDS } from "../test/testing/network-kinds.js";
import { sideBySide } from "./side-by-side.js";

function networkOf(kind: keyof typeof NETWORK_KINDS): Network {
  const writer = new ModelWriter();
  const bytes = writeModel(writer.finish([1, ...IMAGE], NETWORK_KINDS[kind](writer)));
  return importModel([{ name: "model.onnx", bytes }], { arithmetic: "model" }).network;
}

/** The pairs of column and error in a row. */
const errorsOf = ({ rowStart, columns, weightError }: Network, row: number) =>
  Array.from(columns.subarray(rowStart[row], rowStart[row + 1]), (column, k) => [
    column,
    weightError[rowStart[row] + k],
  ]);

const straight = [...Array(64).keys()];
/** It shares half of its inputs with `straight`. */
const reversed = straight.map((input) => 95 - input);

test("gives each copy's outputs at its own inputs, and then the shown inputs", () => {
  const copies = [
    { network: networkOf("smooth"), inputs: straight },
    { network: networkOf("attention"), inputs: reversed },
    { network: networkOf("large"), inputs: reversed },
  ];
  const graph = sideBySide(96, copies, [95, 2]);
  const point = new Float64Array(96).map(seededRandom(1));
  const outputs = copies.flatMap(({ network, inputs }) => [
    ...evaluate(
      network,
      inputs.map((input) => point[input]),
    ),
  ]);
  expect([...evaluate(graph, point)]).toEqual(
    [...outputs, point[95], point[2]].map((value) => expect.closeTo(value, 10)),
  );
  const roundings = copies.map(({ network }) => network.rounding);
  expect(graph.rounding?.share).toBe(roundings[2]?.share);
  for (const own of roundings)
    expect(graph.rounding?.activationLimit).toBeLessThanOrEqual(own?.activationLimit ?? 0);
});

test("keeps each error with its weight, in rows whose columns ascend", () => {
  const network = networkOf("small");
  const graph = sideBySide(96, [{ network, inputs: reversed }]);
  const [moved, own] = [errorsOf(graph, 96), errorsOf(network, 64).reverse()];
  expect(moved.map(([column]) => column)).toEqual(own.map(([column]) => reversed[column]));
  for (const [k, [, error]] of own.entries()) expect(moved[k][1]).toBeGreaterThanOrEqual(error);
  expect(graph.biasError[96]).toBeGreaterThanOrEqual(network.biasError[64]);
});

test("folds in the rows that a copy reads, and charges those that are rounded", () => {
  const { network } = importSpec({ input: [1, 3], nodes: [node("Neg", ["x"], ["y"])] });
  const rest = { inputs: [0, 1], coefficients: [-1, -1], offset: 1, rounded: false };
  const third = { inputs: [1], coefficients: [1 / 3], offset: 0, rounded: true };
  const graph = sideBySide(2, [{ network, inputs: [1, 1, rest] }], [third]);
  expect([...evaluate(graph, [2, 3])]).toEqual([-3, -3, 4, 1]);
  expect([...graph.weightError].map((error) => error > 2 ** -54)).toEqual([false, false, false, false, true]);
});
