import { type Allocate, instantiate } from "./arena.js";

/** Objectives whose ceilings are chosen at once. */
export const CEILING_LANES = 4;
/** As in assembly/ceilings.ts. */
export const KIND = { absent: 0, linear: 1, relu: 2, underCeiling: 3 } as const;
/** A choice is its value from 0 to 1 in each lane, then their gradients' running means, and then those of their sizes. */
export const CHOICE_SIZE = 3 * CEILING_LANES;

/**
 * The order is that of `CeilingTables` in assembly/ceilings.ts.
 *
 * Every activation is counted from −1 to 1 across its interval. So a linear value is its row, and a ReLU is
 * `relu(row) − 1`, with its row from `lower` to 2.
 */
function ceilingTables(allocate: Allocate, values: number, entries: number) {
  const perLane = () => allocate(Float32Array, CEILING_LANES * values);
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
    /** A ceiling takes a share from 0 to 1 of each weight of its neuron, and lies `height` above the box's middle. */
    shares: allocate(Float32Array, CEILING_LANES * entries),
    height: perLane(),
    /** Choices: the slope below a ReLU, and its ceiling's share of the line above it. */
    slope: allocate(Float32Array, CHOICE_SIZE * values),
    mix: allocate(Float32Array, CHOICE_SIZE * values),
    bound: allocate(Float32Array, CEILING_LANES),
  };
}

/** Subgradient ascent on one dual in each lane. They only search: nothing that they compute is believed. */
export interface CeilingKernels {
  readonly tables: ReturnType<typeof ceilingTables>;
  /** Scales a row's shares, and writes its height. */
  level(row: number): void;
  /** From the choices: `lambda`, `bound` and the inputs of `point`. */
  bound(inputCount: number, count: number, usesCeilings: boolean): void;
  /** After `bound`: the rest of `point`, and a step uphill. A `tiltRate` of 0 leaves the ceilings out. */
  step(inputCount: number, count: number, rate: number, tiltRate: number): void;
}

export function simdCeilingKernels(values: number, entries: number): CeilingKernels {
  const { tables, exports, address } = instantiate((allocate) => ceilingTables(allocate, values, entries));
  return {
    tables,
    level: exports.levelCeiling.bind(null, address),
    bound: exports.boundUnderCeilings.bind(null, address),
    step: exports.tiltCeilings.bind(null, address),
  };
}
