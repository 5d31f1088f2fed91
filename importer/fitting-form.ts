import { BatchproofError } from "../core/errors.js";
import { connectionCount, type Network } from "../core/network/network.js";
import { type Form, NETWORK_LIMITS, NotSmall } from "../core/network/network-builder.js";

/**
 * Lowers a small model to rows, and a large one to tensors. With `unroll` a large one becomes rows too, and
 * its tensors tell beforehand whether that can succeed.
 */
export function inFittingForm<Lowered extends { readonly network: Network }>(
  lower: (form: Form) => Lowered,
  unroll = false,
): Lowered {
  try {
    return lower("small");
  } catch (error) {
    if (!(error instanceof NotSmall)) throw error;
  }
  const lowered = lower("tensors");
  if (!unroll) return lowered;
  const connections = connectionCount(lowered.network);
  try {
    if (connections <= NETWORK_LIMITS.connections) return lower("rows");
  } catch (error) {
    if (!(error instanceof BatchproofError && error.code === "limit_exceeded")) throw error;
  }
  throw new BatchproofError(
    "limit_exceeded",
    `with ${connections} connections it is too large to unroll, as --strategy batch and single must; verify with --strategy auto`,
  );
}
