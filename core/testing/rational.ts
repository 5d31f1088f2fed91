import type { Network } from "../network/network.js";

/** `digits · 2^exponent`. Every float is one, and so are their exact sums and products. */
export interface Dyadic {
  readonly digits: bigint;
  readonly exponent: number;
}

export function dyadic(value: number): Dyadic {
  let exponent = 0;
  let scaled = value;
  for (; !Number.isInteger(scaled); exponent--) scaled *= 2;
  return { digits: BigInt(scaled), exponent };
}

export function sum(a: Dyadic, b: Dyadic): Dyadic {
  const exponent = Math.min(a.exponent, b.exponent);
  return {
    digits: (a.digits << BigInt(a.exponent - exponent)) + (b.digits << BigInt(b.exponent - exponent)),
    exponent,
  };
}

export function product(a: Dyadic, b: Dyadic): Dyadic {
  return { digits: a.digits * b.digits, exponent: a.exponent + b.exponent };
}

export function isAtMost(a: Dyadic, b: Dyadic): boolean {
  return sum(b, product(a, dyadic(-1))).digits >= 0n;
}

/** The inputs, then every pre-activation, without any rounding. */
export function exactValues(network: Network, input: ArrayLike<number>): Dyadic[] {
  const { inputSize, outputs, rowStart, columns, weights, bias } = network;
  const z = Array.from(input, dyadic);
  for (let i = inputSize; i < outputs.end; i++) {
    let value = dyadic(bias[i]);
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const column = columns[k];
      if (column < inputSize || z[column].digits > 0n)
        value = sum(value, product(dyadic(weights[k]), z[column]));
    }
    z.push(value);
  }
  return z;
}
