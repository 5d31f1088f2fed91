import { expect, test } from "vitest";
import { evaluate, type Network } from "../core/network/network.js";
import { seededRandom } from "../core/random.js";
import { importModel } from "../importer/import-model.js";
import { ModelWriter } from "../importer/testing/large-models.js";
import { writeModel } from "../importer/testing/write-model.js";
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
  expect(errorsOf(graph, 96)).toEqual(
    errorsOf(network, 64)
      .map(([column, error]) => [reversed[column], error])
      .reverse(),
  );
  expect(graph.biasError.subarray(96)).toEqual(network.biasError.subarray(64));
});
