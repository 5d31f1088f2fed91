import { BatchproofError, type ErrorCode, messageOf } from "../core/errors.js";
import { printable } from "./format.js";

export const EXIT = { finished: 0, gateFailed: 1, badInput: 2, internal: 3, interrupted: 130 } as const;

/** Thrown by a command whose work finished but whose gate or check did not pass. */
export class GateFailure extends Error {}

const STATUS_OF: Record<ErrorCode, number> = {
  invalid_input: EXIT.badInput,
  unsupported: EXIT.badInput,
  limit_exceeded: EXIT.badInput,
  not_found: EXIT.badInput,
  conflict: EXIT.badInput,
  unauthenticated: EXIT.badInput,
  unavailable: EXIT.internal,
  internal: EXIT.internal,
  cancelled: EXIT.interrupted,
};

/** Prints anything thrown as one line on standard error, and returns the exit status. */
export function reportFailure(error: unknown): number {
  const expected = error instanceof BatchproofError || error instanceof GateFailure;
  const cause = printable(messageOf(error));
  const line = expected ? cause : `internal failure: ${cause} (BATCHPROOF_DEBUG=1 shows where)`;
  process.stderr.write(`batchproof: ${line}\n`);
  if (process.env.BATCHPROOF_DEBUG) console.error(error);
  if (error instanceof GateFailure) return EXIT.gateFailed;
  return error instanceof BatchproofError ? STATUS_OF[error.code] : EXIT.internal;
}
