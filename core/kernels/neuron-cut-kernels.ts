import { type Allocate, instantiate } from "./arena.js";

/** Objectives whose single-neuron cuts are chosen at once. */
export const NEURON_CUT_LANES = 4;
/** As in c/neuron-cuts.c. */
export const KIND = { absent: 0, linear: 1, relu: 2, underNeuronCut: 3 } as const;
/** A choice is its value from 0 to 1 in each lane, then their gradients' running means, and then those of their sizes. */
export const CHOICE_SIZE = 3 * NEURON_CUT_LANES;

/**
 * Every activation is counted from −1 to 1 across its interval. So a linear value is its row, and a ReLU is
 * `relu(row) − 1`, with its row from `lower` to 2.
 */
function neuronCutTables(allocate: Allocate, values: number, entries: number) {
  const perLane = () => allocate(Float32Array, NEURON_CUT_LANES * values);
  return {
    rowStart: allocate(Int32Array, values + 1),
    columns: allocate(Int32Array, entries),
    weights: allocate(Float32Array, entries),
    bias: allocate(Float32Array, values),
    /** One of `KIND`. */
    kind: allocate(Uint8Array, values),
    lower: allocate(Float32Array, values),
    /** The most that the row can be on the box of what it reads. */
    top: allocate(Float32Array, values),
    objective: perLane(),
    lambda: perLane(),
    /** The activations at which the relaxation is least. */
    point: perLane(),
    /** A single-neuron cut takes a share from 0 to 1 of each weight of its neuron, and lies `height` above the box's middle. */
    shares: allocate(Float32Array, NEURON_CUT_LANES * entries),
    height: perLane(),
    /** Choices: the slope below a ReLU, and its single-neuron cut's share of the line above it. */
    slope: allocate(Float32Array, CHOICE_SIZE * values),
    mix: allocate(Float32Array, CHOICE_SIZE * values),
    bound: allocate(Float32Array, NEURON_CUT_LANES),
  };
}

/** Subgradient ascent on one dual in each lane. They only search: nothing that they compute is believed. */
export interface NeuronCutKernels {
  readonly tables: ReturnType<typeof neuronCutTables>;
  /** Scales a row's shares, and writes its height. */
  level(row: number): void;
  /** From the choices: `lambda`, `bound` and the inputs of `point`. */
  bound(inputCount: number, count: number, usesNeuronCuts: boolean): void;
  /** After `bound`: the rest of `point`, and a step uphill. A `tiltRate` of 0 leaves the single-neuron cuts out. */
  step(inputCount: number, count: number, rate: number, tiltRate: number): void;
}

export function simdNeuronCutKernels(values: number, entries: number): NeuronCutKernels {
  const { tables, exports } = instantiate((allocate) => neuronCutTables(allocate, values, entries));
  return {
    tables,
    level: exports.levelNeuronCut,
    bound: exports.boundUnderNeuronCuts,
    step: exports.tiltNeuronCuts,
  };
}
