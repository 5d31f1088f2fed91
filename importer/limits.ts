import { BatchproofError } from "../core/errors.js";

/** Limits on the file. Those on the network that it becomes are `NETWORK_LIMITS`. */
export const MODEL_LIMITS = {
  /** Its size with side files, after decompression. */
  bytes: 2 ** 29,
  /** Tags and lengths in its protobuf. A field takes about two, and so does a packed list of floats. */
  fields: 2 ** 22,
  /** Nodes, with loops unrolled. */
  nodes: 2 ** 15,
  /** Elements of a stored tensor. */
  elements: 2 ** 26,
  /** Axes of a tensor. */
  axes: 8,
  categories: 2 ** 15,
} as const;

const NAMES = {
  bytes: "bytes",
  fields: "protobuf fields",
  nodes: "nodes",
  elements: "elements in a tensor",
  axes: "axes in a tensor",
  categories: "categories in all its columns",
} as const;

export function checkModelLimit(limit: keyof typeof MODEL_LIMITS, amount: number): void {
  if (amount <= MODEL_LIMITS[limit]) return;
  throw new BatchproofError(
    "limit_exceeded",
    `it has more than ${MODEL_LIMITS[limit]} ${NAMES[limit]}, which is the limit; use a smaller model`,
  );
}
