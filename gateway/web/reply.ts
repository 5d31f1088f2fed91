import { BatchproofError, type ErrorCode } from "../../core/errors.js";
import { failureOf } from "../../runtime/grpc/status.js";

export interface Reply {
  readonly status: number;
  readonly type: "text/html" | "application/json";
  readonly body: string | Uint8Array;
  /** What a browser may load and run for it. Nothing by default. */
  readonly policy?: string;
}

const STATUS_OF: Record<ErrorCode, number> = {
  invalid_input: 400,
  unauthenticated: 401,
  not_found: 404,
  conflict: 409,
  limit_exceeded: 429,
  cancelled: 499,
  internal: 500,
  unsupported: 501,
  unavailable: 503,
};

export function json(value: unknown, status = 200): Reply {
  return { status, type: "application/json", body: JSON.stringify(value) };
}

/** With the reason and the message that gRPC would give. */
export function errorReply(error: unknown): Reply {
  const { reason, message } = failureOf(error);
  return json({ reason, message }, STATUS_OF[error instanceof BatchproofError ? error.code : "internal"]);
}

export function headersOf({ status, type, body, policy = "default-src 'none'" }: Reply) {
  return {
    "content-type": `${type}; charset=utf-8`,
    "content-length": Buffer.byteLength(body),
    "content-security-policy": `${policy}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
    "cache-control": "no-store",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    ...(status === 401 && { "www-authenticate": 'Bearer realm="batchproof"' }),
  };
}
