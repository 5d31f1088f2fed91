import { isNonlinear, type Layer, type Network, operatorsOf } from "../network/network.js";
import { type Allocate, bytesOf, instantiate } from "./arena.js";
import { type CategoryKernels, layOutCategories } from "./category-kernels.js";
import { type GeneratorKernels, layOutGenerators, simdGeneratorKernels } from "./generator-kernels.js";
import { layOutOperators, type OperatorKernels, simdOperatorKernels } from "./operator-kernels.js";
import { layOutSites, type SiteKernels } from "./site-kernels.js";

/** Objectives bounded at once. A lane table holds this many numbers per value. */
export const BOUND_LANES = 8;
/** As in c/intervals.c: the least slack of a row. */
export const ROW_UNDERFLOW = 1e-200;

export const RELAXATION = { relu: 0, linear: 1, lines: 2 } as const;

/** A table that a network has no use for is never touched. It costs nothing but addresses. */
function boundTables(allocate: Allocate, network: Network, errors: number, canBranch: boolean) {
  const size = network.outputs.end;
  const entries = network.layers.reduce(
    (count, { factors }) => count + (factors?.length ?? 0),
    network.columns.length,
  );
  const [listable, summable] = canBranch ? [size, entries + size] : [0, 0];
  const perValue = () => allocate(Float64Array, size);
  const perLane = (count = size) => allocate(Float64Array, count * BOUND_LANES);
  return {
    rowStart: allocate(Int32Array, size + 1),
    columns: allocate(Int32Array, entries),
    weights: allocate(Float64Array, entries),
    bias: perValue(),
    weightError: allocate(Float64Array, errors),
    /** 1 for a row whose weights' errors are charged one by one. */
    isBlurred: allocate(Uint8Array, size),
    /** In any other row, no weight's error is more than this share of the weight. */
    errorShare: perValue(),
    biasError: perValue(),
    lower: perValue(),
    upper: perValue(),
    /** The middle and the radius of each activation. */
    activation: allocate(Float64Array, 2 * size),
    /** 0 where the activation is zero throughout, else 1. */
    alive: allocate(Uint8Array, size),
    /** A bound on |bias| + Σ |weight · activation|. */
    magnitude: perValue(),
    /** Covers every rounding error that one unit of a row's multiplier can cause. */
    slack: perValue(),
    /** The rows of neurons that can reach zero, and of the outputs, without their dead columns. */
    liveStart: allocate(Int32Array, size + 1),
    liveColumns: allocate(Int32Array, entries + 1),
    liveWeights: allocate(Float64Array, entries + 1),
    /** λ. All zero between passes, like `touched`, which marks the values that a pass must visit. */
    coefficients: perLane(),
    touched: allocate(Uint8Array, size),
    /** Marks the neurons whose interval and μ come from the next three tables. */
    listed: allocate(Uint8Array, size),
    laneLower: perLane(listable),
    laneUpper: perLane(listable),
    /** μ. A pass writes it for the neurons that are not listed. */
    multipliers: perLane(),
    /** What `listNeurons` reads: the neurons, and a run of their μ for each lane. A bilinear value may stand twice. */
    listedNeurons: allocate(Int32Array, 2 * listable),
    givenMultipliers: allocate(Float32Array, 2 * listable * BOUND_LANES),
    /** The first row of its layer that has the same columns. A family skips dead columns together, and is expanded a few rows at a time. */
    family: allocate(Int32Array, size),
    /** Scratch of a backward pass: the families with rows to expand, and a list of those rows for each. */
    waitingFamilies: allocate(Int32Array, size + 1),
    firstWaiting: allocate(Int32Array, size),
    nextWaiting: allocate(Int32Array, size),
    /** λ of the values that the last traced pass visited. */
    trace: perLane(),
    total: allocate(Float64Array, BOUND_LANES),
    error: allocate(Float64Array, BOUND_LANES),
    /** For the first row of a family: where in the row its live columns stand, and how many there are. */
    livePlaces: allocate(Int32Array, entries + 1),
    liveCount: allocate(Int32Array, size),
    /** The bias of a live row. */
    liveBias: perValue(),
    /** 0 where the activation stays within its interval at rest, and is no unstable ReLU's. Else 1. */
    moves: allocate(Uint8Array, size),
    /** From a bound pass of a resting box: each row's `lower`, `upper`, `magnitude` and `slack`, and the activations. */
    restRows: allocate(Float64Array, 4 * size),
    restActivation: allocate(Float64Array, 2 * size),
    /** An activation that moves, less its middle and its radius at rest. */
    shifts: allocate(Float64Array, 2 * size),
    /** Of a nonlinear value: the slope and the offset of a line below its activation, and of one above it. */
    lines: allocate(Float64Array, network.layers.some(isNonlinear) ? 4 * size : 0),
    /** Weighted sums of activations, like rows, and each one's factor in each lane. */
    sumStart: allocate(Int32Array, listable + 1),
    sumColumns: allocate(Int32Array, summable),
    sumWeights: allocate(Float64Array, summable),
    sumFactors: perLane(listable),
  };
}

export type BoundTables = ReturnType<typeof boundTables> &
  ReturnType<typeof layOutSites> &
  ReturnType<typeof layOutCategories> &
  ReturnType<typeof layOutGenerators>;

/** The float64 kernels. See `Dual` in network/proof.ts for the mathematics. */
export interface BoundKernels extends CategoryKernels {
  readonly tables: BoundTables;
  /** If not, the tables of listed neurons and of sums were left out, so that the others fit. */
  readonly canBranch: boolean;
  /**
   * Narrows the intervals of the rows `from ≤ i < to` by interval arithmetic, and writes their slack
   * and live rows. `rounding` is the relative error to allow.
   */
  narrowRows(from: number, to: number, rounding: number, keepAll: boolean): void;
  /**
   * The same intervals from those at rest, by visiting only the columns that move. The others leave the live row:
   * their middle joins its bias, and their radius its slack. It writes `moves`.
   */
  narrowMovingRows(from: number, to: number, rounding: number, keepAll: boolean): void;
  /**
   * If it `writes`, the activations of a span become its intervals, raised to `floor`. Returns −1 if an end of an interval
   * is not below `largest` in size, and else 0 if an interval is empty, or 1.
   */
  activate(start: number, end: number, floor: number, largest: number, writes: boolean): number;
  /** Gives the first `count` of `listedNeurons` their intervals and their multipliers in every lane. */
  listNeurons(count: number): void;
  /** Adds `factor · z[row]` to a lane's objective. */
  seedRow(lane: number, row: number, factor: number): void;
  /** Adds the first `count` sums, times their factors, to all lanes' objectives. */
  seedSums(count: number): void;
  /**
   * Relaxes a layer's values as one of `RELAXATION` says, and moves the objectives on to what they read. Unless they are
   * ReLUs, the caller adds what the listed ones cost.
   */
  backwardLayer(start: number, end: number, keepTrace: boolean, relaxation: number): void;
  /** Minimises what is left over the inputs. A lane's bound is then `total − error`. */
  backwardInputs(count: number, keepTrace: boolean): void;
  readonly sites: SiteKernels;
  /** Present if the network has linear operators. */
  readonly tensors?: TensorKernels;
}

/** In the same memory, with a row of each table per value. */
export interface TensorKernels {
  readonly operators: OperatorKernels;
  readonly generators: GeneratorKernels;
  /** The place of a layer's linear operator among the network's. */
  indexOf(layer: Layer): number;
  /** Once the objectives have moved on from a linear operator's values: charges their slack, and clears their λ. */
  chargeOperator(start: number, end: number): void;
}

/** Shares this close, absolutely and relatively, count as equal. The checker, which adds each, then agrees on a row's slack. */
const EVEN = { absolute: 2 ** -45, relative: 2 ** -16 };

/** A runtime's rounding gives all the weights of most rows the same share of error, which takes no pass of its own. */
function errorSharesOf({ outputs, rowStart, weights, weightError }: Network) {
  const [isBlurred, errorShare] = [new Uint8Array(outputs.end), new Float64Array(outputs.end)];
  for (let row = 0; row < outputs.end && weightError.length > 0; row++) {
    let [least, most] = [Infinity, 0];
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      const share = weightError[k] / Math.abs(weights[k]);
      least = Math.min(least, share);
      most = Math.max(most, share);
    }
    if (most < Infinity && most - least <= EVEN.absolute + EVEN.relative * most) errorShare[row] = most;
    else isBlurred[row] = 1;
  }
  return { isBlurred, errorShare };
}

function layoutsOf(network: Network, errors: number, canBranch: boolean) {
  const operators = operatorsOf(network);
  const firstEnd = network.layers[0]?.end ?? 0;
  const layOut = (allocate: Allocate) => ({
    ...boundTables(allocate, network, errors, canBranch),
    ...layOutSites(allocate, network.inputSize, BOUND_LANES),
    ...layOutCategories(allocate, network.inputSize, firstEnd, network.rowStart[firstEnd]),
    ...layOutGenerators(allocate, network, canBranch ? 1 : 1 / 2),
  });
  const layOutExtra = (allocate: Allocate) => layOutOperators(allocate, operators);
  return [layOut, operators.length > 0 ? layOutExtra : undefined] as const;
}

/** What the kernels reserve, at most. */
export function boundKernelBytes(network: Network, canBranch: boolean): number {
  return bytesOf(...layoutsOf(network, network.weightError.length, canBranch));
}

export function simdBoundKernels(
  network: Network,
  canBranch = boundKernelBytes(network, true) < Infinity,
): BoundKernels {
  const { isBlurred, errorShare } = errorSharesOf(network);
  const errors = isBlurred.includes(1) ? network.weightError : [];
  const operators = operatorsOf(network);
  const { tables, extra, exports } = instantiate(...layoutsOf(network, errors.length, canBranch));
  for (const name of ["rowStart", "columns", "weights", "bias", "biasError"] as const) {
    tables[name].set(network[name]);
  }
  tables.weightError.set(errors);
  tables.isBlurred.set(isBlurred);
  tables.errorShare.set(errorShare);
  writeFamilies(network, tables.family);
  const { narrowRows, narrowMovingRows, activate, listNeurons, seedRow, seedSums } = exports;
  const products = extra && placedByValue(network, simdOperatorKernels(extra, exports));
  return {
    ...{ tables, canBranch, narrowRows, narrowMovingRows, activate, listNeurons, seedRow, seedSums },
    backwardLayer: exports.backwardLayer,
    backwardInputs: exports.backwardInputs,
    narrowOverCategories: exports.narrowOverCategories,
    backwardOverCuts: exports.backwardOverCuts,
    sites: { gainOverSites: exports.gainOverSites },
    tensors: products && {
      operators: products,
      generators: simdGeneratorKernels(network, tables, products, exports),
      indexOf: ({ operator }) => (operator ? operators.indexOf(operator) : -1),
      chargeOperator: exports.chargeOperator,
    },
  };
}

function placedByValue({ layers }: Network, kernels: OperatorKernels): OperatorKernels {
  layers
    .filter(({ operator }) => operator)
    .forEach(({ start, operator }, index) => {
      const { operand, result } = kernels.places[index];
      operand.set(operator?.sources ?? []);
      for (let i = 0; i < result.length; i++) result[i] = start + i;
    });
  return kernels;
}

/** Shorter rows gain nothing from a sibling. Beside a linear operator, nearly all are that short. */
const LEAST_PAIRED = 3;

function writeFamilies({ layers, rowStart, columns }: Network, family: Int32Array): void {
  const haveSameColumns = (a: number, b: number): boolean => {
    const length = rowStart[a + 1] - rowStart[a];
    if (length !== rowStart[b + 1] - rowStart[b]) return false;
    for (let k = 0; k < length; k++) if (columns[rowStart[a] + k] !== columns[rowStart[b] + k]) return false;
    return true;
  };
  for (const { start, end, operator } of layers) {
    const founders = new Map<number, number>();
    for (let row = start; row < end && operator === undefined; row++) {
      family[row] = row;
      if (rowStart[row + 1] - rowStart[row] < LEAST_PAIRED) continue;
      const key = columns[rowStart[row]] * 2 ** 26 + columns[rowStart[row + 1] - 1];
      const founder = founders.get(key);
      family[row] = founder !== undefined && haveSameColumns(founder, row) ? founder : row;
      founders.set(key, family[row]);
    }
  }
}
