import { invalid, quoted, unsupported } from "../refusal.js";
import type { Attribute } from "../write-node.js";
import { type Body, type Rewrite, whole } from "./body.js";

type Activation = (x: string) => string;

/** One direction of a layer. Each list has an entry per gate, and the matrices are transposed. */
interface Weights {
  readonly input: readonly string[];
  readonly recurrent: readonly string[];
  readonly inputBias: readonly string[];
  readonly recurrentBias: readonly string[];
  readonly peepholes: readonly string[];
}

interface Cell {
  readonly gates: number;
  /** The hidden state is the first. */
  readonly states: number;
  readonly usualActivations: readonly string[];
  /** From one step's input and the states before it, to those after it. */
  step(
    body: Body,
    x: string,
    states: readonly string[],
    weights: Weights,
    activations: readonly Activation[],
  ): string[];
}

/** The default of alpha, and then of beta, for each activation that takes them. */
const PARAMETERS = new Map(
  Object.entries({
    ...{ Relu: [], Tanh: [], Sigmoid: [], Softsign: [], Softplus: [] },
    ...{
      LeakyRelu: [0.01],
      ThresholdedRelu: [1],
      Elu: [1],
      HardSigmoid: [0.2, 0.5],
      Affine: [1, 0],
      ScaledTanh: [1, 1],
    },
  }),
);

/** Those of all directions. Each takes as many of the listed parameters as it needs. */
function activationsOf(body: Body, usual: readonly string[]): Activation[] {
  const lists = ["alpha", "beta"].map((name) => [...(body.floats(`activation_${name}`) ?? [])]);
  return usual.map((fallback, position): Activation => {
    const name = body.texts("activations")?.[position] ?? fallback;
    const parameters = PARAMETERS.get(name)?.map(
      (value: number, k) => lists[k].shift() ?? Math.fround(value),
    );
    if (parameters === undefined) throw unsupported(`its activation ${quoted(name)} is not known`);
    const [alpha, beta] = parameters;
    if (name === "Affine") return (x) => body.op("Add", [body.op("Mul", [x, alpha]), beta]);
    if (name === "ScaledTanh")
      return (x) => body.op("Mul", [body.op("Tanh", [body.op("Mul", [x, beta])]), alpha]);
    // ONNX Runtime's cells take the logarithm of 1 + eˣ as it stands. That power stays, and bars a proof where it overflows.
    if (name === "Softplus")
      return (x) => body.sum(body.op(name, [x]), body.op("Mul", [body.op("Exp", [x]), 0]));
    const attributes = parameters.map((float, k): [string, Attribute] => [k ? "beta" : "alpha", { float }]);
    return (x) => body.op(name, [x], Object.fromEntries(attributes));
  });
}

/** What the activation of a gate reads: `x · W + recalled + biases`, within the layer's `clip`. */
function gateInput(
  body: Body,
  x: string,
  weights: Weights,
  gate: number,
  ...terms: (string | undefined)[]
): string {
  const sum = body.sum(body.op("MatMul", [x, weights.input[gate]]), ...terms, weights.inputBias[gate]);
  const limit = body.anyFloat("clip");
  return limit === undefined ? sum : body.op("Clip", [sum, -limit, limit]);
}

/** The terms that a gate takes from a state. */
function recalled(body: Body, state: string, { recurrent, recurrentBias }: Weights, gate: number) {
  return [body.op("MatMul", [state, recurrent[gate]]), recurrentBias.at(gate)];
}

const SIMPLE: Cell = {
  gates: 1,
  states: 1,
  usualActivations: ["Tanh"],
  step: (body, x, [h], weights, [f]) => [f(gateInput(body, x, weights, 0, ...recalled(body, h, weights, 0)))],
};

const GATED: Cell = {
  gates: 3,
  states: 1,
  usualActivations: ["Sigmoid", "Tanh"],
  step(body, x, [h], weights, [f, g]) {
    const [update, reset] = [0, 1].map((gate) =>
      f(gateInput(body, x, weights, gate, ...recalled(body, h, weights, gate))),
    );
    const memory = body.int("linear_before_reset")
      ? [body.op("Mul", [reset, body.sum(...recalled(body, h, weights, 2))])]
      : recalled(body, body.op("Mul", [reset, h]), weights, 2);
    const candidate = g(gateInput(body, x, weights, 2, ...memory));
    return [body.sum(body.op("Mul", [complement(body, update), candidate]), body.op("Mul", [update, h]))];
  },
};

const LONG_SHORT_TERM: Cell = {
  gates: 4,
  states: 2,
  usualActivations: ["Sigmoid", "Tanh", "Tanh"],
  step(body, x, [h, c], weights, [f, g, squash]) {
    const sumAt = (gate: number, cell: string) => {
      const peephole = weights.peepholes[gate] && body.op("Mul", [cell, weights.peepholes[gate]]);
      return gateInput(body, x, weights, gate, ...recalled(body, h, weights, gate), peephole);
    };
    const input = f(sumAt(0, c));
    const forget = body.int("input_forget") ? complement(body, input) : f(sumAt(2, c));
    const cell = body.sum(body.op("Mul", [forget, c]), body.op("Mul", [input, g(sumAt(3, c))]));
    // ONNX Runtime does not clip the cell before its activation.
    return [body.op("Mul", [f(sumAt(1, cell)), squash(cell)]), cell];
  },
};

function complement(body: Body, share: string): string {
  return body.op("Add", [body.op("Neg", [share]), 1]);
}

function weightsOf(body: Body, { gates }: Cell, direction: number): Weights {
  const parts = (index: number, count: number): string[] =>
    body.inputs[index]
      ? body.ops(count, "Split", [body.op("Gather", [body.inputs[index], whole(direction)])])
      : [];
  const [input, recurrent] = [1, 2].map((index) =>
    parts(index, gates).map((matrix) => body.op("Transpose", [matrix])),
  );
  const biases = parts(3, 2 * gates);
  return {
    input,
    recurrent,
    inputBias: biases.slice(0, gates),
    recurrentBias: biases.slice(gates),
    peepholes: parts(7, 3),
  };
}

/** A Scan of the cell over the sequence, for each direction. */
const layerOf =
  (cell: Cell): Rewrite =>
  (body) => {
    const [x, , recurrent, , lengths, ...initial] = body.inputs;
    const [time, order] = [body.int("layout") ? 1 : 0, body.text("direction") ?? "forward"];
    const reversals = new Map(Object.entries({ forward: [0], reverse: [1], bidirectional: [0, 1] })).get(
      order,
    );
    if (reversals === undefined) throw invalid(`its direction ${quoted(order)} is not known`);
    const activations = activationsOf(
      body,
      reversals.flatMap(() => cell.usualActivations),
    );
    const stateShape = body.op("Concat", [body.length(x, 1 - time), body.length(recurrent, 2)], { axis: 0 });
    const zeros = body.op("Expand", [body.op("CastLike", [0, recurrent]), stateShape]);
    // Past the end of a sequence, its states stay and its outputs are 0. So are the last states of an empty one.
    const where = (at: string | undefined, inside: string, outside: string) =>
      lengths
        ? body.op("Where", [
            body.op("Greater", [body.op("Unsqueeze", [lengths, [1]]), at ?? whole(0)]),
            inside,
            outside,
          ])
        : inside;

    const runs = reversals.map((isReversed, direction) => {
      const [weights, own] = [
        weightsOf(body, cell, direction),
        activations.slice(direction * cell.usualActivations.length),
      ];
      const first = Array.from({ length: cell.states }, (_, k) =>
        initial[k] ? body.op("Gather", [initial[k], whole(direction)], { axis: time }) : zeros,
      );
      const step = body.subgraph(cell.states + 2, (inputs) => {
        const [input, at] = inputs.slice(cell.states);
        const next = cell.step(body, input, inputs, weights, own);
        return [...next.map((state, k) => where(at, state, inputs[k])), where(at, next[0], zeros)];
      });
      const results = body.ops(cell.states + 1, "Scan", [...first, x, body.positions(x, time)], {
        body: step,
        num_scan_inputs: 2,
        scan_input_axes: [time, 0],
        scan_input_directions: [isReversed, isReversed],
        scan_output_axes: [time],
        scan_output_directions: [isReversed],
      });
      return [
        results[cell.states],
        ...results.slice(0, cell.states).map((last) => where(undefined, last, zeros)),
      ];
    });
    return runs[0].map((_, output) => {
      const axis = output === 0 ? time + 1 : time;
      return body.op(
        "Concat",
        runs.map((run) => body.op("Unsqueeze", [run[output], [axis]])),
        { axis },
      );
    });
  };

export const RECURRENT: Record<string, Rewrite> = {
  RNN: layerOf(SIMPLE),
  GRU: layerOf(GATED),
  LSTM: layerOf(LONG_SHORT_TERM),
};
