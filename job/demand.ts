import { BatchproofError } from "../core/errors.js";

/** Refuses a job or a request unless this holds. */
export function demand(holds: boolean, message: string): asserts holds {
  if (!holds) throw new BatchproofError("invalid_input", message);
}
