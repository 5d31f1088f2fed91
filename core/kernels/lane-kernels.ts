import type { LinearOperator } from "../network/linear-operator.js";
import { type Network, operatorsOf } from "../network/network.js";
import { type Allocate, bytesOf, instantiate } from "./arena.js";
import { layOutOperators, type OperatorKernels, simdOperatorKernels } from "./operator-kernels.js";
import { layOutSlots, type SlotCounts, type SlotKernels, slotCountsOf } from "./slot-kernels.js";

/** Problems worked on at once. A lane table holds this many numbers per node. */
export const LANES = 16;
/** Adam's decay rates, as in c/lanes.c. */
export const MOMENT_DECAY = 0.6;
export const VARIANCE_DECAY = 0.9;
/**
 * What a node does with its row. A ReLU `underNeuronCut` follows its `neuronCut`, which nothing reads. The line above
 * that ReLU is a mixture of the single-neuron cut and the upper relaxation.
 */
export const NODE = { linear: 0, relu: 1, underNeuronCut: 2, neuronCut: 3 } as const;
/** Rows whose blocks would not fit into this are summed one by one. */
const MOST_BLOCK_WORDS = 2 ** 24;

/**
 * Nodes are inputs in [−1, 1], then neurons. The rows past the nodes are targets, from which
 * objectives are made. An entry is a node as an int32 and a weight as a float32.
 *
 * With linear operators, the tables that entries read go on for as many rows again. A linear operator leaves what it
 * computes for node `i` in row `rows + i`, where an entry of that node picks it up.
 */
function laneTables(allocate: Allocate, rows: number, entries: number, hasOperators: boolean) {
  const perNode = () => allocate(Float32Array, rows);
  const perNodeAndLane = () => allocate(Float32Array, rows * LANES);
  const readByEntries = () => allocate(Float32Array, (hasOperators ? 2 : 1) * rows * LANES);
  const perLane = () => allocate(Float32Array, LANES);
  return {
    rowStart: allocate(Int32Array, rows + 1),
    rowEntries: allocate(Int32Array, 2 * entries),
    /** The transpose, without the targets. */
    readerStart: allocate(Int32Array, rows + 1),
    readerEntries: allocate(Int32Array, 2 * entries),
    /** The next node of the same layer that reads about the same nodes, and is read by about the same. 0 if there is none. */
    nextAlike: allocate(Int32Array, rows),
    /** What `formBlocks` writes, and the scratch of c/blocks.h. */
    rowPlans: allocate(Int32Array, rows),
    readerPlans: allocate(Int32Array, rows),
    blocks: allocate(Int32Array, Math.min(6 * entries, MOST_BLOCK_WORDS)),
    columnPlaces: allocate(Int32Array, 2 * rows),
    sums: allocate(Float32Array, (rows + 1) * LANES),
    bias: perNode(),
    /** One of `NODE`. */
    isUnstable: allocate(Uint8Array, rows),
    /** The line above a ReLU on its interval, and one over that interval's width. */
    upperSlope: perNode(),
    upperOffset: perNode(),
    inverseWidth: perNode(),
    /** The objective's coefficient on each activation. */
    objective: perNodeAndLane(),
    lambda: perNodeAndLane(),
    mu: readByEntries(),
    /** The activations at which the relaxation takes its minimum. */
    relaxed: readByEntries(),
    /** 1 for a neuron split to active, −1 to inactive, else 0. */
    phase: perNodeAndLane(),
    /** The multiplier of a split neuron's constraint, or for a free one the slope below it or its single-neuron cut's share. */
    parameter: perNodeAndLane(),
    bestMu: perNodeAndLane(),
    moment: perNodeAndLane(),
    variance: perNodeAndLane(),
    /** A running mean of the minimisers, which approaches the optimum of the linear program. */
    meanInput: perNodeAndLane(),
    /** A running mean of twice the weight on a ReLU's upper relaxation. Near the optimum, λ changes sign from step to step. */
    meanWeight: perNodeAndLane(),
    /** A point, and the network's true activations at it. */
    exact: readByEntries(),
    constant: perLane(),
    bound: perLane(),
    bestBound: perLane(),
    exactValue: perLane(),
    step: perLane(),
    /** That of the split ReLUs' multipliers. */
    betaStep: perLane(),
    meanRate: perLane(),
    /** The size of a change in the objective that matters. */
    unit: perLane(),
    /** Per unstable neuron: its node, its phase before any split, and one over its row's unit. */
    unstableNodes: allocate(Int32Array, rows),
    rootPhase: perNode(),
    inverseUnit: allocate(Float64Array, rows),
    /** The unit of each lane's objective. */
    objectiveUnit: allocate(Float64Array, LANES),
    /** The lanes that `admit` and `retire` work on. */
    chosen: allocate(Int32Array, LANES),
    /**
     * Per lane: the free neuron whose upper relaxation costs the bound most on average, or −1, and that cost (the intercept score
     * of BaBSR, Bunel et al. 2020). One that is bounded from below costs nothing at its best slope, and is only a last resort.
     */
    costliest: allocate(Int32Array, LANES),
    highestCost: perLane(),
    /** The share of the gradient that `descend` lets through an inactive neuron. */
    leak: perLane(),
    /** What its earlier gradients keep of their weight at each step. */
    momentum: perLane(),
    /** Per unstable neuron, a factor on that cost. */
    splitFactor: perNode(),
  };
}

export type LaneTables = ReturnType<typeof laneTables> & ReturnType<typeof layOutSlots>;

/**
 * The float32 kernels. They only search: nothing that they compute is believed. A pass goes over the nodes
 * `from ≤ i < to`, so that it can pause for a linear operator, and is whole once it has been over all.
 */
export interface LaneKernels extends SlotKernels {
  readonly tables: LaneTables;
  /** Once the rows, their transpose and `nextAlike` are written: prepares to sum a few of them at once. */
  formBlocks(nodeCount: number): void;
  /** From the parameters: `lambda`, `mu`, `bound` and the inputs of `relaxed`. */
  relaxedBackward(inputCount: number, nodeCount: number, from: number, to: number): void;
  /** After `relaxedBackward`: the rest of `relaxed`, the means, the best so far, and a step uphill. */
  relaxedForward(inputCount: number, nodeCount: number, from: number, to: number): void;
  /** From the inputs of `exact`: the rest of it, and `exactValue`. */
  exactForward(inputCount: number, nodeCount: number, from: number, to: number): void;
  /** After `exactForward`: moves each input of `exact` by `step` against its gradient's running mean in `moment`. The gradient is left in `lambda`, and `mu` overwritten. */
  descend(inputCount: number, nodeCount: number, from: number, to: number, step: number): void;
  /**
   * Starts the first `count` of the `chosen` lanes afresh. Between steps `relaxed` is free, and holds their parameters:
   * a run of `unstable` numbers for each.
   */
  admit(count: number, unstable: number): void;
  /** The way back: writes such runs of the parameters to `relaxed` and of the best μ to `mu`, and finds `costliest`. */
  retire(count: number, unstable: number): void;
  /** Adds `factor` times a target to a lane's objective. */
  addTarget(lane: number, row: number, factor: number): void;
  /** A target's value in one lane of `exact` or of `relaxed`. */
  targetValue(lane: number, row: number, ofExact: boolean): number;
  /** Present if there are linear operators. The two tables of flags have an entry per node. */
  readonly tensors?: {
    readonly operators: OperatorKernels;
    readonly everything: Uint8Array;
    readonly touched: Uint8Array;
  };
}

/** Folding unrolls linear operators, and so can fold them away, if the targets depend on at most this many of their weights. */
export const MOST_UNROLLED = 2 ** 21;

/** The most entries that a network's rows have before anything is folded. */
export function entryCount(network: Network): number {
  return network.columns.length + (operatorsOf(network).length > 0 ? MOST_UNROLLED : 0);
}

/** Folding never adds to the neurons' entries beyond what it saves on nodes, and the targets have their own limit. Single-neuron cuts may double both. */
function sizesOf(network: Network) {
  const bilinear = network.layers.reduce((count, { factors }) => count + (factors?.length ?? 0) / 2, 0);
  const rows = 2 * network.outputs.end + bilinear;
  return [rows, 4 * entryCount(network) + 8 * rows, operatorsOf(network), slotCountsOf(network)] as const;
}

export function laneKernelsFor(network: Network): LaneKernels {
  return simdLaneKernels(...sizesOf(network));
}

/** What they reserve. */
export function laneKernelBytes(network: Network): number {
  return bytesOf(...layoutsOf(...sizesOf(network)));
}

function layoutsOf(rows: number, entries: number, operators: readonly LinearOperator[], slots: SlotCounts) {
  const layOutTensors = (allocate: Allocate) => ({
    operators: layOutOperators(allocate, operators),
    everything: allocate(Uint8Array, rows).fill(1),
    touched: allocate(Uint8Array, rows),
  });
  const layOut = (allocate: Allocate) => ({
    ...laneTables(allocate, rows, entries, operators.length > 0),
    ...layOutSlots(allocate, slots, LANES),
  });
  return [layOut, operators.length > 0 ? layOutTensors : undefined] as const;
}

export function simdLaneKernels(
  rows: number,
  entries: number,
  operators: readonly LinearOperator[] = [],
  slots: SlotCounts = { slots: 0, smooth: 0 },
): LaneKernels {
  const { tables, extra, exports } = instantiate(...layoutsOf(rows, entries, operators, slots));
  const { relaxedBackward, relaxedForward, exactForward, descend, admit, retire, addTarget, targetValue } =
    exports;
  const { chooseLines, choosePlanes, followLines, followPlanes, admitSlots, retireSlots } = exports;
  const tensors = extra && { ...extra, operators: simdOperatorKernels(extra.operators, exports) };
  return {
    tables,
    tensors,
    formBlocks: (nodeCount) => void exports.formBlocks(nodeCount, tables.blocks.length),
    relaxedBackward,
    relaxedForward,
    exactForward,
    descend,
    admit,
    retire,
    addTarget,
    targetValue,
    chooseLines,
    choosePlanes,
    followLines,
    followPlanes,
    admitSlots,
    retireSlots,
  };
}

/** The same entries, for reading and writing their weights at the odd positions. */
export function weightsOf(entries: Int32Array): Float32Array {
  return new Float32Array(entries.buffer, entries.byteOffset, entries.length);
}
