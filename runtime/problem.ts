import { type Box, type Region, regionOfBall, regionOfBox } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";

/** The regions of an input set, one after the other. */
export interface Regions {
  /** The number of features of one input. */
  readonly size: number;
  /** Of the balls, or of the boxes. */
  readonly centres: Float32Array;
  readonly boxes?: { readonly outer: Box; readonly inner: Box };
}

/** What a worker needs of a job. Its large arrays are shared memory, so sending it copies none of them. */
export interface Problem {
  readonly spec: JobSpec;
  /** Equal keys mean equal networks. */
  readonly networkKey: string;
  readonly network: Network;
  /** The outputs that are classes. A classifier may have one more, a constant rival. */
  readonly classes: number;
  readonly regions: Regions;
}

export function centreOf({ size, centres }: Regions, position: number): Float32Array {
  return centres.slice(position * size, (position + 1) * size);
}

/** The input's box or ball. In a radius job, `radius` scales the job's epsilon. */
export function regionOf({ spec, regions }: Problem, position: number, radius = 1): Region {
  const { size, boxes } = regions;
  if (boxes) {
    const part = ({ lower, upper }: Box): Box => ({
      lower: lower.slice(position * size, (position + 1) * size),
      upper: upper.slice(position * size, (position + 1) * size),
    });
    return { outer: part(boxes.outer), inner: regionOfBox(part(boxes.inner)).inner };
  }
  const epsilon =
    spec.epsilon.length > 1 ? spec.epsilon.map((factor) => factor * radius) : (spec.epsilon[0] ?? 1) * radius;
  return regionOfBall({ centre: centreOf(regions, position), epsilon, clip: spec.clip });
}

type Numbers = Int32Array | Uint32Array | Float32Array | Float64Array;

/** A copy that workers can read in place. */
export function shared<T extends Numbers>(array: T): T {
  const copy = new (array.constructor as new (buffer: SharedArrayBuffer) => T)(
    new SharedArrayBuffer(array.byteLength),
  );
  copy.set(array);
  return copy;
}
