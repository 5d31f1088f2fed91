import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";

/** Each proof of a radius search has the whole time-out, as it would alone. All of one input's together have this many. */
export const TIMEOUTS_PER_RADIUS = 3;

export function secondsPerInput({ timeoutSeconds, radius }: JobSpec): number {
  return radius ? TIMEOUTS_PER_RADIUS * timeoutSeconds : timeoutSeconds;
}
