/**
 * - `invalid_input`: a file, option or request is wrong, and the user can mend it.
 * - `unsupported`: it is valid, but outside what batchproof can verify.
 * - `limit_exceeded`: it is past a stated limit.
 * - `not_found`, `conflict`, `unauthenticated`, `unavailable`, `cancelled`: as in gRPC.
 * - `internal`: a fault of batchproof.
 */
export type ErrorCode =
  | "invalid_input"
  | "unsupported"
  | "limit_exceeded"
  | "not_found"
  | "conflict"
  | "unauthenticated"
  | "unavailable"
  | "cancelled"
  | "internal";

/** Every expected failure. The message is one line: where, what was expected, and what to do next. */
export class BatchproofError extends Error {
  override readonly name = "BatchproofError";

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
