// The choice of kernels for a network, and what its passes cost on them.

import { boundKernelBytes } from "../kernels/bound-kernels.js";
import { LANES, laneKernelBytes } from "../kernels/lane-kernels.js";
import type { Point } from "../network/box.js";
import {
  connectionCount,
  type ForwardPass,
  hasOperators,
  isPlain,
  type Network,
  operatorsOf,
  plainForwardPass,
} from "../network/network.js";
import type { Backend } from "./backend.js";
import { type Classification, Classifier } from "./classify.js";
import { TensorPasses } from "./tensor-passes.js";

/** What a weight takes an inference, against a block of checked bounds: in a row, and on the back end. */
const WEIGHT_WORK = { row: 4, operator: 1 / 16 };
/** A proof through smooth activations takes this many passes at least. */
const SMOOTH_PASSES = 200;

/** The memory that checked bounds touch, roughly. It is infinite where their tables cannot be laid out. */
export function boundBytes(network: Network): number {
  return boundKernelBytes(network, false) < Infinity ? bytesAt(network, 400, 40, 12) : Infinity;
}

/** The same for the bounds and the search together. */
export function searchBytes(network: Network): number {
  return boundKernelBytes(network, true) + laneKernelBytes(network) < Infinity
    ? bytesAt(network, 700, 80, 16)
    : Infinity;
}

function bytesAt(network: Network, perValue: number, perEntry: number, perWeight: number): number {
  const weights = operatorsOf(network).reduce((count, operator) => count + operator.weights.length, 0);
  return perValue * network.outputs.end + perEntry * network.columns.length + perWeight * weights;
}

export function inferenceWork(network: Network): number {
  const inRows = network.columns.length;
  return WEIGHT_WORK.row * inRows + WEIGHT_WORK.operator * (connectionCount(network) - inRows);
}

/** Whether a `Backend` has anything to multiply, and so is worth loading. */
export function usesBackend(network: Network): boolean {
  return hasOperators(network);
}

/** The multiplications that even an easy input takes. It is 0 where that is too quick to plan for. */
export function leastWork(network: Network): number {
  return isPlain(network) ? 0 : (usesBackend(network) ? 1 : SMOOTH_PASSES) * (connectionCount(network) + 1);
}

/** Runs a network at points, on the fastest kernels that take its layers. */
export class Evaluator {
  /** In float32 on the back end, and otherwise in float64. */
  readonly forward: ForwardPass;
  /** So many points take `classify` as long as one. */
  readonly width: number;
  private opened: TensorPasses | undefined;
  private classifier: Classifier | undefined;

  constructor(
    readonly network: Network,
    private readonly backend: Backend,
  ) {
    this.forward = usesBackend(network)
      ? (point) => this.passes.forward([point])[0]
      : plainForwardPass(network);
    this.width = isPlain(network) ? LANES : 1;
  }

  /** Values, gradients and interval bounds in float32. */
  get passes(): TensorPasses {
    this.opened ??= new TensorPasses(this.network, this.backend);
    return this.opened;
  }

  classify(points: readonly Point[]): Classification[] {
    if (this.width === 1) return this.passes.classify(points);
    this.classifier ??= new Classifier(this.network);
    return this.classifier.classify(points);
  }

  /** Frees what the back end holds outside the heap. */
  close(): void {
    this.opened?.close();
  }
}
