import { BatchproofError, type ErrorCode } from "../core/errors.js";

/** An error with a reason that programs may rely on, such as `HASH_MISMATCH`. It survives the wire. */
export class ReasonedError extends BatchproofError {
  constructor(
    code: ErrorCode,
    readonly reason: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(code, message, options);
  }
}

export function hasReason(error: unknown, ...reasons: string[]): boolean {
  return error instanceof ReasonedError && reasons.includes(error.reason);
}
