import { expect, test } from "vitest";
import { networkOf } from "../testing/networks.js";
import { asClassifier } from "./classifier.js";
import { evaluate, type Network } from "./network.js";

const HIDDEN = [
  [1, 0, 0],
  [0, 1, 0],
];
const isStrictlyHighest = (scores: Float64Array, label: number) =>
  scores.every((score, rival) => rival === label || score < scores[label]);

/** Like `denseNetwork`, but without the weights that are zero, as an import has it. */
function sparseNetwork(...matrices: number[][][]): Network {
  const layers = matrices.map((matrix, depth) => ({
    kind: "dense" as const,
    rows: matrix.map(([a, b, bias]) => ({
      bias,
      terms: new Map([a, b].flatMap((weight, j) => (weight === 0 ? [] : [[2 * depth + j, weight] as const]))),
    })),
  }));
  return networkOf(2, layers);
}

test("one output becomes the scores [0, y]", () => {
  const { network, classes } = asClassifier(sparseNetwork(HIDDEN, [[1, -2, 0.5]]));
  expect(classes).toBe(2);
  expect([...evaluate(network, [1, 2])]).toEqual([0, -2.5]);
});

test("a ReLU after the scores becomes a zero rival, with the same winners", () => {
  const original = sparseNetwork(HIDDEN, HIDDEN);
  const { network, classes } = asClassifier(original);
  expect([classes, network.layers.length]).toEqual([2, 0]);
  for (const a of [-2, -1, 0, 1, 2]) {
    for (const b of [-2, -1, 0, 1, 2]) {
      const [before, after] = [evaluate(original, [a, b]), evaluate(network, [a, b])];
      expect([...after]).toEqual([a, b, 0]);
      for (const label of [0, 1])
        expect(isStrictlyHighest(after, label)).toBe(isStrictlyHighest(before, label));
    }
  }
});

test("outputs that are anything but copies of the last layer stay", () => {
  const inexact = sparseNetwork(HIDDEN, HIDDEN);
  inexact.weightError[inexact.rowStart[inexact.outputs.start]] = 1e-16;
  const others = [[0, 1, 0.5], [0, 2, 0], [1, 1, 0], HIDDEN[0]].map((row) =>
    sparseNetwork(HIDDEN, [HIDDEN[0], row]),
  );
  for (const network of [inexact, ...others]) expect(asClassifier(network).network).toBe(network);
});
