import { Progress } from "../../proto/gen/batchproof/v1/events.js";
import { type Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";

export type JobView = ReturnType<typeof viewOf>;

/** A job in JSON, for `jobs --json` and `GET /api/jobs`. */
export function viewOf({ id, displayName, owner, state, createTime, endTime, progress, failure }: Job) {
  return {
    id,
    name: displayName,
    owner: owner || undefined,
    state: JobState[state].toLowerCase(),
    createTime: createTime?.toISOString() ?? "",
    endTime: endTime?.toISOString(),
    ...Progress.fromPartial(progress ?? {}),
    failure: failure?.message,
  };
}
