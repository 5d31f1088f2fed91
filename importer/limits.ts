import { BatchproofError } from "../core/errors.js";

/** Limits on the file. Those on the network that it becomes are `NETWORK_LIMITS`. */
export const MODEL_LIMITS = {
  /** With side files, and after decompression. */
  bytes: 2 ** 29,
  fields: 2 ** 22,
  nodes: 2 ** 15,
  elements: 2 ** 26,
  axes: 8,
} as const;

const NAMES = {
  bytes: "bytes",
  fields: "protobuf fields",
  nodes: "nodes",
  elements: "elements in a tensor",
  axes: "axes in a tensor",
} as const;

export function checkModelLimit(limit: keyof typeof MODEL_LIMITS, amount: number): void {
  if (amount <= MODEL_LIMITS[limit]) return;
  throw new BatchproofError(
    "limit_exceeded",
    `it has more than ${MODEL_LIMITS[limit]} ${NAMES[limit]}, which is the limit; use a smaller model`,
  );
}
