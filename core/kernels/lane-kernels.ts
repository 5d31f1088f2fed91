import { type Allocate, instantiate } from "./arena.js";

/** Problems worked on at once. A lane table holds this many numbers per node. */
export const LANES = 16;
/** Adam's decay rates, as in assembly/lanes.ts. */
export const MOMENT_DECAY = 0.6;
export const VARIANCE_DECAY = 0.9;

/**
 * The order is that of `Tables` in assembly/lanes.ts.
 *
 * Nodes are inputs in [−1, 1], then neurons. The rows past the nodes are targets, from which
 * objectives are made. An entry is a node as an int32 and a weight as a float32.
 */
function laneTables(allocate: Allocate, rows: number, entries: number) {
  const perNode = () => allocate(Float32Array, rows);
  const perNodeAndLane = () => allocate(Float32Array, rows * LANES);
  const perLane = () => allocate(Float32Array, LANES);
  return {
    rowStart: allocate(Int32Array, rows + 1),
    rowEntries: allocate(Int32Array, 2 * entries),
    /** The transpose, without the targets. */
    readerStart: allocate(Int32Array, rows + 1),
    readerEntries: allocate(Int32Array, 2 * entries),
    bias: perNode(),
    /** 1 for a ReLU, 0 for a node that passes its row on. */
    isKinked: allocate(Uint8Array, rows),
    /** The line above a ReLU on its interval, and one over that interval's width. */
    chordSlope: perNode(),
    chordOffset: perNode(),
    inverseWidth: perNode(),
    /** The objective's coefficient on each activation. */
    objective: perNodeAndLane(),
    lambda: perNodeAndLane(),
    mu: perNodeAndLane(),
    /** The activations at which the relaxation takes its minimum. */
    relaxed: perNodeAndLane(),
    /** 1 for a neuron split to active, −1 to inactive, else 0. */
    phase: perNodeAndLane(),
    /** The multiplier of a split neuron's constraint, or the slope below a free one. */
    parameter: perNodeAndLane(),
    bestMu: perNodeAndLane(),
    moment: perNodeAndLane(),
    variance: perNodeAndLane(),
    /** A running mean of the minimisers, which approaches the optimum of the linear program. */
    meanInput: perNodeAndLane(),
    /** A point, and the network's true activations at it. */
    exact: perNodeAndLane(),
    constant: perLane(),
    bound: perLane(),
    bestBound: perLane(),
    exactValue: perLane(),
    step: perLane(),
    meanRate: perLane(),
    /** The size of a change in the objective that matters. */
    unit: perLane(),
    sum: perLane(),
  };
}

export type LaneTables = ReturnType<typeof laneTables>;

/** The float32 kernels. They only search: nothing that they compute is believed. */
export interface LaneKernels {
  readonly tables: LaneTables;
  /** From the parameters: `lambda`, `mu`, `bound` and the inputs of `relaxed`. */
  relaxedBackward(inputCount: number, nodeCount: number): void;
  /** After `relaxedBackward`: the rest of `relaxed`, the mean, the best so far, and a step uphill. */
  relaxedForward(inputCount: number, nodeCount: number): void;
  /** From the inputs of `exact`: the rest of it, and `exactValue`. */
  exactForward(inputCount: number, nodeCount: number): void;
  /** After `exactForward`: moves each input of `exact` by `step` against its gradient. Overwrites `mu`. */
  descend(inputCount: number, nodeCount: number, step: number): void;
  /** Adds `factor` times a target to a lane's objective. */
  addTarget(lane: number, row: number, factor: number): void;
  /** A target's value in one lane of `exact` or of `relaxed`. */
  targetValue(lane: number, row: number, ofExact: boolean): number;
}

export function simdLaneKernels(rows: number, entries: number): LaneKernels {
  const { tables, exports, address } = instantiate((allocate) => laneTables(allocate, rows, entries));
  return {
    tables,
    relaxedBackward: exports.relaxedBackward.bind(null, address),
    relaxedForward: exports.relaxedForward.bind(null, address),
    exactForward: exports.exactForward.bind(null, address),
    descend: exports.descend.bind(null, address),
    addTarget: exports.addTarget.bind(null, address),
    targetValue: exports.targetValue.bind(null, address),
  };
}

/** The same entries, for reading and writing their weights at the odd positions. */
export function weightsOf(entries: Int32Array): Float32Array {
  return new Float32Array(entries.buffer, entries.byteOffset, entries.length);
}
