// The constants of the certificate format. docs/certificates.md gives the whole layout.
import { createHash } from "node:crypto";
import { hasProducts, isNonlinear, type Network } from "../../core/network/network.js";

/** "BPCT", read as a little-endian number. */
export const MAGIC = 0x54435042;
/** By what each adds. A certificate has the lowest version that holds it, so that older readers go on reading it. */
export const VERSION = { rows: 1, products: 2, nonlinear: 3 } as const;
export const CHECKSUM_BYTES = 32;

export const LIMITS = {
  bytes: 2 ** 30,
  /** Proofs, sweeps, claims, arguments, weights and neuron lists together. */
  parts: 2 ** 23,
  /** Cases and splits inside each other. */
  depth: 2000,
} as const;

/** The bits of the byte after the subject. Version 1 has only the first, and a cover is never joint. */
export const KIND = { joint: 1, products: 2, cover: 4 } as const;

/**
 * The first byte of an argument. A `unitDual` has the one weight 1, which is not stored. Version 2 adds
 * a form of each dual whose multipliers are all zero, and are not stored, and `neuronCuts`, which a dual follows.
 * Version 3 adds a split at a point other than zero.
 */
export const ARGUMENT = {
  split: 0,
  dual: 1,
  unitDual: 2,
  zeroDual: 3,
  zeroUnitDual: 4,
  neuronCuts: 5,
  splitAt: 6,
} as const;

/** The bits of a claim's first byte. */
export const CLAIM = { negative: 1, hasArgument: 2, float32: 4 } as const;

/** The bits of a hull entry's first byte. An end whose bit is clear is zero, and is not stored. */
export const HULL = { hasLower: 1, hasUpper: 2 } as const;

/** What a certificate's header says of its network. */
export interface Form {
  /** If not, it is about the network that is unrolled into rows, whose values are numbered differently. */
  readonly hasProducts: boolean;
  /** For the encoder, the least. */
  readonly version: number;
}

export function formOf(network: Network): Form {
  const version = network.layers.some(isNonlinear) ? VERSION.nonlinear : VERSION.rows;
  return { hasProducts: hasProducts(network), version };
}

export function checksumOf(bytes: Uint8Array): Buffer {
  return createHash("sha256").update(bytes).digest();
}
