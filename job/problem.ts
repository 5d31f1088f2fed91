import type { Box, Point } from "../core/network/box.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { Quantisation } from "../regions/quantisation.js";
import type { Setting } from "../specifications/specification.js";

/** The regions of an input set, one after the other. */
export interface Regions {
  /** The number of features of one input. */
  readonly size: number;
  /** Of the balls, or of the boxes. */
  readonly centres: Point;
  /** A box with ends of its own for counterexamples is taken just as it is. */
  readonly boxes?: { readonly outer: Box; readonly inner: Box; readonly isBare: boolean };
}

/** What a worker needs of a job. Its large arrays are shared memory, so sending it copies none of them. */
export interface Problem extends Setting {
  readonly spec: JobSpec;
  /** Equal keys mean equal networks. */
  readonly networkKey: string;
  readonly regions: Regions;
  readonly quantisation: Quantisation;
}

type Numbers = Int32Array | Uint32Array | Float32Array | Float64Array;

/** The array, or a copy of it, in memory that workers can read in place. */
export function shared<T extends Numbers>(array: T): T {
  if (array.buffer instanceof SharedArrayBuffer) return array;
  const copy = new (array.constructor as new (buffer: SharedArrayBuffer) => T)(
    new SharedArrayBuffer(array.byteLength),
  );
  copy.set(array);
  return copy;
}
