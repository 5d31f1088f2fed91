/** `offset + Σ factors[k] · z[values[k]]`. Each number may be off by 2⁻⁵⁰ of itself. */
export interface Form {
  readonly values: readonly number[];
  readonly factors: readonly number[];
  readonly offset: number;
}

/** One side of a split of a value's interval. A ReLU is split at zero, and is active above it. */
export interface Phase {
  readonly neuron: number;
  readonly isActive: boolean;
  readonly at?: number;
}

/** One bound to work out: of `Σ weights[k] · forms[k]`, where the phases hold. */
export interface Query {
  readonly forms: readonly Form[];
  readonly weights: ArrayLike<number>;
  /** For the listed values, which include those of the phases. A bilinear value is listed twice. */
  readonly multipliers?: Float32Array;
  readonly phases?: readonly Phase[];
  /** The weight of each of the `Inequalities`, if any are given. */
  readonly inequalityWeights?: Float32Array;
}

/** A bound that overflowed or is not a number, or an interval that leaves its activation's domain. The message is the reason of an `unknown`. */
export class OutOfRange extends Error {}

export function unlessOutOfRange<T>(compute: () => T): T | undefined {
  let result: T | undefined;
  failureOf(() => {
    result = compute();
  });
  return result;
}

/** Why `compute` ran out of range, if it did. */
export function failureOf(compute: () => void): OutOfRange | undefined {
  try {
    compute();
    return undefined;
  } catch (error) {
    if (error instanceof OutOfRange) return error;
    throw error;
  }
}
