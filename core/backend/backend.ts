import type { LinearOperator } from "../network/linear-operator.js";

/** A linear operator itself, the same with the absolute values of its weights, or its transpose. */
export type Operation = "forward" | "absolute" | "backward";

/** The linear operators of one network, in float32, on whole tensors. */
export interface TensorOperators {
  /**
   * `tensors` holds `count` operands one after the other, or results if the operation is `backward`. What
   * is returned stays valid until the next call. Each of its elements must be a plain sum of products, in
   * any order: checked bounds rest on that, and Winograd's method or a lower precision would break it.
   */
  multiply(operator: number, operation: Operation, tensors: Float32Array, count: number): Float32Array;
  close(): void;
}

/** Where whole tensors are multiplied. */
export interface Backend {
  readonly name: string;
  open(operators: readonly LinearOperator[]): TensorOperators;
}
