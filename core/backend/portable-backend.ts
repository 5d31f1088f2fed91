import { instantiate } from "../kernels/arena.js";
import { LANES } from "../kernels/lane-kernels.js";
import { layOutOperators, type OperatorLayout, simdOperatorKernels } from "../kernels/operator-kernels.js";
import { type LinearOperator, resultSize } from "../network/linear-operator.js";
import type { Backend, Operation, TensorOperators } from "./backend.js";

/** The engine's own kernels, with a member of the mini-batch in each lane. It runs wherever Node does. */
export const PORTABLE_BACKEND: Backend = {
  name: "WebAssembly SIMD",
  open(operators) {
    let signed: LaneOperators | undefined;
    let absolute: LaneOperators | undefined;
    return {
      multiply(index, operation, tensors, count) {
        if (operation !== "absolute") {
          signed ??= new LaneOperators(operators);
          return signed.multiply(index, operation, tensors, count);
        }
        absolute ??= new LaneOperators(
          operators.map((one) => ({ ...one, weights: one.weights.map(Math.abs) })),
        );
        return absolute.multiply(index, "forward", tensors, count);
      },
      close() {},
    };
  },
};

class LaneOperators implements Pick<TensorOperators, "multiply"> {
  private readonly tables;
  private readonly kernels;

  constructor(operators: readonly LinearOperator[]) {
    const rows = operators.reduce((most, one) => Math.max(most, one.sources.length, resultSize(one)), 0);
    const { tables, extra, exports } = instantiate(
      (allocate) => ({
        from: allocate(Float32Array, rows * LANES),
        marks: allocate(Uint8Array, rows),
        to: allocate(Float32Array, rows * LANES),
        wanted: allocate(Uint8Array, rows),
        touched: allocate(Uint8Array, rows),
      }),
      (allocate) => layOutOperators(allocate, operators),
    );
    this.tables = tables;
    this.kernels = simdOperatorKernels(extra as OperatorLayout, exports);
    tables.wanted.fill(1);
    for (const { operand, result } of this.kernels.places) {
      for (const places of [operand, result]) for (let i = 0; i < places.length; i++) places[i] = i;
    }
  }

  multiply(index: number, direction: Exclude<Operation, "absolute">, tensors: Float32Array, count: number) {
    const { from, marks, to, touched } = this.tables;
    const { operand, result } = this.kernels.places[index];
    const sourceSize = tensors.length / count;
    const targetSize = (direction === "forward" ? result : operand).length;
    const targets = new Float32Array(count * targetSize);
    for (let first = 0; first < count; first += LANES) {
      const lanes = Math.min(LANES, count - first);
      for (let i = 0; i < sourceSize; i++) {
        let isAny = 0;
        for (let lane = 0; lane < lanes; lane++) {
          const value = tensors[(first + lane) * sourceSize + i];
          from[i * LANES + lane] = value;
          isAny |= Number(value !== 0);
        }
        marks[i] = isAny;
      }
      touched.fill(0, 0, targetSize);
      this.kernels.multiply(index, direction, this.tables, touched);
      for (let i = 0; i < targetSize; i++) {
        if (touched[i] === 0) continue;
        for (let lane = 0; lane < lanes; lane++)
          targets[(first + lane) * targetSize + i] = to[i * LANES + lane];
      }
    }
    return targets;
  }
}
