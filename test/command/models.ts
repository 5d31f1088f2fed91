import { seededRandom } from "../../core/random.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { floats, node, writeModel } from "../../importer/testing/write-model.js";
import { writeNetwork } from "../../importer/testing/write-network.js";

const IDENTITY = [
  [1, 0, 0],
  [0, 1, 0],
];

/** The scores are `relu(x)`: the larger input wins, and an input's radius is half the gap between them. */
export const LARGER = writeNetwork(denseNetwork(IDENTITY, IDENTITY));

/** The scores are `relu(x − 0.5)`, with the ReLU as the last node. They tie at 0 over a whole region. */
export const RELU_LAST = writeModel({
  input: [1, 2],
  nodes: [node("Gemm", ["x", "w", "b"], ["z"]), node("Relu", ["z"], ["y"])],
  constants: { w: floats([2, 2], [1, 0, 0, 1]), b: floats([2], [-0.5, -0.5]) },
});

export const UNSUPPORTED = writeModel({
  input: [1, 2],
  nodes: [node("Tan", ["x"], ["h"]), node("Relu", ["h"], ["y"])],
});

/** Class 1 wins only within 0.0001 of (0.6875, 0.3125). Further than twice that, the scores are constant. */
export const NEEDLE = writeNetwork(
  denseNetwork(
    [
      [1, 0, -0.6875],
      [-1, 0, 0.6875],
      [0, 1, -0.3125],
      [0, -1, 0.3125],
    ],
    [[-5000, -5000, -5000, -5000, 1]],
    [
      [0, 0.5],
      [1, 0],
    ],
  ),
);

const WIDTH = 24;

/**
 * Two copies of one deep random network, the first ahead by 0.001: class 0 always wins, but no search can
 * show it in time. A first input of 0.5 or more switches every neuron off, which makes the proof trivial.
 */
export const TWINS = (() => {
  const random = seededRandom(1);
  const row = (length: number) => Array.from({ length }, () => random() - 0.5);
  const zeros = new Array(WIDTH).fill(0);
  const first = Array.from({ length: WIDTH }, () => [-1000, ...row(WIDTH), 0]);
  const twice = (rows: number[][], lead = 0) => [
    ...rows.map((weights) => [...weights, ...zeros, lead]),
    ...rows.map((weights) => [...zeros, ...weights, 0]),
  ];
  const hidden = [1, 2, 3].map(() => twice(Array.from({ length: WIDTH }, () => row(WIDTH))));
  return writeNetwork(denseNetwork([...first, ...first], ...hidden, twice([row(WIDTH)], 0.001)));
})();

/** Rows for `TWINS` at ε = 0.5, label first. */
export const [HARD_ROW, EASY_ROW] = [0, 1].map((gate) => `0,${gate}${",0.5".repeat(WIDTH)}\n`);

/** The scores are the inputs times `factor`, and the operators follow. */
export const scaledModel = (factor: number, ...operators: string[]) =>
  writeModel({
    input: [1, 2],
    nodes: ["Mul", ...operators].map((operator, at) =>
      node(operator, at === 0 ? ["x", "factor"] : [`h${at}`], [at === operators.length ? "y" : `h${at + 1}`]),
    ),
    constants: { factor: floats([1], [factor]) },
  });
