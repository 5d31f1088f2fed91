import type { AffineRows } from "./affine-rows.js";
import type { Network, Span } from "./network.js";

/** Threads share a network, and a copy of a large one into shared memory would double it. */
const bytes = (length: number, width: number) => new SharedArrayBuffer(length * width);

/** The rows of a network, from those of each span of its values. A span without any gets empty ones. */
export function joinLayers(
  spans: readonly Span[],
  parts: readonly (AffineRows | undefined)[],
): Omit<Network, "inputSize" | "layers" | "outputs"> {
  const size = spans[spans.length - 1].end;
  const connections = parts.reduce((count, rows) => count + (rows?.columns.length ?? 0), 0);
  const isRounded = parts.some((rows) => rows !== undefined && rows.weightError.length > 0);
  const joined = {
    rowStart: new Int32Array(bytes(size + 1, 4)),
    columns: new Int32Array(bytes(connections, 4)),
    weights: new Float64Array(bytes(connections, 8)),
    weightError: new Float64Array(bytes(isRounded ? connections : 0, 8)),
    bias: new Float64Array(bytes(size, 8)),
    biasError: new Float64Array(bytes(size, 8)),
    cancelled: { weights: new Float32Array(bytes(size, 4)), bias: new Float32Array(bytes(size, 4)) },
  };
  spans.forEach(({ start, end }, k) => {
    const rows = parts[k];
    const offset = joined.rowStart[start];
    if (rows === undefined) {
      joined.rowStart.fill(offset, start, end + 1);
      return;
    }
    for (let i = 1; i < rows.rowStart.length; i++) joined.rowStart[start + i] = offset + rows.rowStart[i];
    for (const field of ["columns", "weights"] as const) joined[field].set(rows[field], offset);
    if (isRounded) joined.weightError.set(rows.weightError, offset);
    for (const field of ["bias", "biasError"] as const) joined[field].set(rows[field], start);
    for (const field of ["weights", "bias"] as const)
      joined.cancelled[field].set(rows.cancelled?.[field] ?? [], start);
  });
  return joined;
}
