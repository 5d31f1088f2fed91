// The certificate format. `Proof` and `Certificate` give the meaning of its parts.
//
// Numbers are little-endian. `n` is an unsigned LEB128 number below 2³¹, and `list(x)` is an `n` followed by that many
// `x`. A `step` is an `n` that is added to the previous index of its list, starting from 0. Version 2 adds the parts
// marked ², and version 3 those marked ³.
//
//   file       = "BPCT"  version:u32  subject:32 bytes  (single | joint | cover²)  checksum:32 bytes
//   single     = (0x00 | 0x02²)  proof                                              0x02 is about linear operators
//   joint      = 0x01  prefix:list(claim)  splitLayer:n  hull:list(interval)  proof
//   cover      = (0x04 | 0x06)  subregion*                                               0x06 is about linear operators
//   subregion  = 0x00 | 0x01  proof | 0x02  proof  balls | 0x03  list(n)            0x00 divides it; 0x03 also says where
//              | 0x04  categories:list(n)  proof                                    the members without them follow
//   balls      = norms:list(f64)  list(clause:n  pulls:list(f64)  multipliers:list(f32))
//   interval   = flags:u8  [lower:f64 if flags & 1]  [upper:f64 if flags & 2]       an absent end is 0
//   proof      = forward²  intermediate:list(list(claim))  refutations:list(clause:n  argument)  cases
//   forward    = 0x00  |  0x01  layers:n  neurons  slopes                           one f32 slope per neuron
//              | 0x02³ layers:n  neurons  slopes  reductions:list(n)
//   cases      = 0x00  |  0x01  value:n  at:f64  below:proof  above:proof
//   claim      = flags:u8  neuron:step  bound:(f32 if flags & 4, else f64)  [argument if flags & 2]
//                                                                                   the sign is −1 if flags & 1
//   argument   = 0x00  neuron:n  inactive:argument  active:argument                 a split at zero
//              | 0x01  weights:list(f64)  neurons  multipliers                      a dual
//              | 0x02  neurons  multipliers                                         a dual of weight 1
//              | 0x03² weights:list(f64)  neurons                                   a dual whose multipliers are all 0
//              | 0x04² neurons                                                      the same, of weight 1
//              | 0x05² cuts  argument                                               a dual with single-neuron cuts
//              | 0x06³ neuron:n  at:f64  inactive:argument  active:argument         a split at any number
//   cuts       = (0x00  neurons  slopes:list(f32)  |  k:n)  one f32 weight per neuron   a new list, or the k-th again
//   neurons    = 0x00  list(step)  |  k:n                                           a new list, or the k-th new list again
//   multipliers = one f32 per neuron
//
// `checksum` is the SHA-256 of all that comes before it. It finds damage, and no proof rests on it.
//
// `subject` is the SHA-256 of the label (i32), the region's lower ends and then its upper ends (f64, rounded outwards,
// with 0 for −0). A proof also holds on a smaller ball, so this is how a changed ε is noticed. A cover's is that of the
// label, the perturbation's name, and its size, the clipping range and the input (f64).
//
// A cover lists a region's tree of subdomains in preorder, and names no ranges: `check` builds them from the region's
// definition. Each of its proofs has its own lists and limits.
//
// Neuron lists are counted from 1, separately in a joint certificate's prefix and in its proof. The bytes from
// `splitLayer` to the end of the proof are the same for all members of a batch.
//
// Before version 3, an unstable ReLU takes the default multiplier of a smooth activation, if its network has one or a
// bilinear layer.

import { createHash } from "node:crypto";
import { hasOperators, isNonlinear, type Network } from "../../core/network/network.js";

/** "BPCT", read as a little-endian number. */
export const MAGIC = 0x54435042;
/** By what each adds. A certificate has the lowest version that holds it, so that older readers go on reading it. */
export const VERSION = { rows: 1, products: 2, nonlinear: 3 } as const;
export const CHECKSUM_BYTES = 32;

export const LIMITS = {
  bytes: 2 ** 30,
  /** Proofs, bound passes, claims, arguments, weights and neuron lists together. */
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

/** The first byte of forward bounds. */
export const FORWARD = { none: 0, plain: 1, withReductions: 2 } as const;

/** The bits of a claim's first byte. */
export const CLAIM = { negative: 1, hasArgument: 2, float32: 4 } as const;

/** The bits of a hull entry's first byte. An end whose bit is clear is zero, and is not stored. */
export const HULL = { hasLower: 1, hasUpper: 2 } as const;

/** What a certificate's header says of its network. */
export interface Form {
  /** If not, it is about the network that is unrolled into rows, whose values are numbered differently. */
  readonly hasOperators: boolean;
  /** For the encoder, the least. */
  readonly version: number;
}

export function formOf(network: Network): Form {
  const version = network.layers.some(isNonlinear) ? VERSION.nonlinear : VERSION.rows;
  return { hasOperators: hasOperators(network), version };
}

export function checksumOf(bytes: Uint8Array): Buffer {
  return createHash("sha256").update(bytes).digest();
}
