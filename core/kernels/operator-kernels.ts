import { type LinearOperator, resultSize } from "../network/linear-operator.js";
import { type Allocate, addressOf, type Exports } from "./arena.js";
import { type Direction, stencilOf, writeTaps, writeWeights } from "./stencil.js";

/** A row of a lane table: 16 float32 or 8 float64. */
const ROW_BYTES = 64;
/** As in c/stencil.h. */
const PRECISION = { single: 0, double: 1, absolute: 2 };
const STENCIL_FIELDS = 20;
/** The kernel copies this many terms at once. */
const SPARE_TERMS = 8;

/** The tables of one multiplication. The flags have an entry per row. */
export interface Flow<Table> {
  readonly from: Table;
  /** Rows of `from` that are not marked count as zero. */
  readonly marks: Uint8Array;
  readonly to: Table;
  /** Only these rows of `to` are computed. Each flag is 0 or 1. */
  readonly wanted: Uint8Array;
}

/** Per element of a linear operator's operand and of its result, its row in the tables, or −1 for none. */
export interface OperatorPlaces {
  readonly operand: Int32Array;
  readonly result: Int32Array;
}

/**
 * Convolutions and matrix products over lane tables. They skip the rows that are zero and those that
 * nobody wants, which after a ReLU is about half of each. Every sum is a plain one of at most `fanIn`
 * products, so the usual bound on its rounding holds.
 */
export interface OperatorKernels {
  /** One per linear operator, for the caller to fill. */
  readonly places: readonly OperatorPlaces[];
  /**
   * Adds the linear operator to the rows of `to` that are marked in `touched`, and overwrites and marks the others.
   * A row that reads no marked row is left alone. Returns the number of weights that it went through.
   * `absolute` goes forward with the weights' absolute values, on float64 tables.
   */
  multiply(
    operator: number,
    direction: Direction | "absolute",
    flow: Flow<Float32Array> | Flow<Float64Array>,
    touched: Uint8Array,
  ): number;
  /**
   * On tables of middles and radii, in pairs: the radii are multiplied by the weights' absolute values.
   * `magnitudes` receives `Σ |weight| · (|middle| + radius)`.
   */
  multiplyIntervals(
    operator: number,
    flow: Omit<Flow<Float64Array>, "wanted">,
    magnitudes: Float64Array,
  ): void;
  /** The address of a `Stencil` of c/stencil.h, with its weights in place. */
  stencilAt(operator: number, direction: Direction, isDouble: boolean): number;
}

/** Reserves memory for the linear operators. Their weights are written when they are first used. */
export function layOutOperators(allocate: Allocate, operators: readonly LinearOperator[]) {
  const stencils = operators.flatMap((operator) => [
    stencilOf(operator, "forward"),
    stencilOf(operator, "backward"),
  ]);
  const most = (size: (stencil: (typeof stencils)[number]) => number) =>
    stencils.reduce((largest, stencil) => Math.max(largest, size(stencil)), 0);
  const sources = most(({ sourceChannels, sourceArea }) => sourceChannels * sourceArea);
  const area = most(({ sourceArea }) => sourceArea);
  const scratch = [
    allocate(Int32Array, area),
    allocate(Int32Array, area),
    allocate(Int32Array, 2 * (sources + SPARE_TERMS)),
    allocate(Uint8Array, sources * ROW_BYTES),
    allocate(Int32Array, 2 * (most(({ taps, sourceChannels }) => taps * sourceChannels) + SPARE_TERMS)),
    allocate(Int32Array, 2 * (most(({ targetChannels }) => targetChannels) + 1)),
    allocate(Float64Array, 3 * (most(({ targetChannels }) => targetChannels) + ROW_BYTES / 8)),
  ];
  const tables = operators.map((operator) => {
    const { taps, targetArea: positions } = stencilOf(operator, "forward");
    const inDirection = (direction: Direction) => ({
      fields: allocate(Uint32Array, STENCIL_FIELDS),
      tapStart: allocate(Int32Array, stencilOf(operator, direction).targetArea + 1),
      tapEntries: allocate(Int32Array, 2 * taps * positions),
      weights: allocate(Float32Array, operator.weights.length),
      /** A convolution uses each weight many times, so it pays to convert them to float64 once. */
      wideWeights: allocate(Float64Array, positions > 1 ? operator.weights.length : 0),
    });
    return {
      operator,
      operand: allocate(Int32Array, operator.sources.length),
      result: allocate(Int32Array, resultSize(operator)),
      forward: inDirection("forward"),
      backward: inDirection("backward"),
    };
  });
  return { scratch, tables };
}

export type OperatorLayout = ReturnType<typeof layOutOperators>;

export function simdOperatorKernels({ scratch, tables }: OperatorLayout, exports: Exports): OperatorKernels {
  const hasWeights = new Set<object>();

  function geometryAt(index: number, direction: Direction): number {
    const { operator, operand, result, [direction]: own } = tables[index];
    if (own.fields[0] === 0) {
      writeTaps(operator, direction, own.tapStart, own.tapEntries);
      const rows = direction === "forward" ? [operand, result] : [result, operand];
      const addressed = [own.tapStart, own.tapEntries, own.weights, ...rows, ...scratch];
      own.fields.set([...Object.values(stencilOf(operator, direction)), ...addressed.map(addressOf)]);
    }
    return addressOf(own.fields);
  }

  function weightsAt(index: number, direction: Direction): number {
    const { operator, [direction]: own } = tables[index];
    if (!hasWeights.has(own)) writeWeights(operator, direction, own.weights);
    hasWeights.add(own);
    return addressOf(own.weights);
  }

  function stencilAt(index: number, direction: Direction, isDouble: boolean): number {
    const { fields, weights, wideWeights } = tables[index][direction];
    weightsAt(index, direction);
    if (isDouble && wideWeights.length > 0 && fields[STENCIL_FIELDS - 1] === 0) {
      wideWeights.set(weights);
      fields[STENCIL_FIELDS - 1] = addressOf(wideWeights);
    }
    return geometryAt(index, direction);
  }

  return {
    places: tables,
    stencilAt,
    multiply: (index, direction, { from, marks, to, wanted }, touched) =>
      exports.multiply(
        stencilAt(index, direction === "absolute" ? "forward" : direction, from instanceof Float64Array),
        PRECISION[from instanceof Float32Array ? "single" : direction === "absolute" ? direction : "double"],
        ...[from, marks, to, wanted, touched].map(addressOf),
      ),
    multiplyIntervals: (index, { from, marks, to }, magnitudes) =>
      void exports.multiplyIntervals(
        geometryAt(index, "forward"),
        weightsAt(index, "backward"),
        ...[from, marks, to, magnitudes].map(addressOf),
      ),
  };
}
