import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import type { ClientError, Metadata as Trailer } from "nice-grpc";
import { BatchproofError, type ErrorCode, messageOf } from "../../core/errors.js";
import { CallCutOff } from "../crashes.js";
import { ReasonedError } from "../reasoned-error.js";

export const DETAILS_KEY = "grpc-status-details-bin";
const ERROR_INFO_TYPE = "type.googleapis.com/google.rpc.ErrorInfo";
const DOMAIN = "batchproof";
/** A status travels in HTTP/2 trailers, which many clients cap at 8 KiB. */
const MAX_MESSAGE_LENGTH = 1000;

const STATUS_OF: Record<ErrorCode, status> = {
  invalid_input: status.INVALID_ARGUMENT,
  unsupported: status.FAILED_PRECONDITION,
  limit_exceeded: status.RESOURCE_EXHAUSTED,
  not_found: status.NOT_FOUND,
  conflict: status.ALREADY_EXISTS,
  unauthenticated: status.UNAUTHENTICATED,
  unavailable: status.UNAVAILABLE,
  cancelled: status.CANCELLED,
  internal: status.INTERNAL,
};

export interface Failure {
  /** A canonical status code. */
  readonly code: number;
  readonly reason: string;
  readonly message: string;
}

export function failureOf(error: unknown): Failure {
  const errorCode = error instanceof BatchproofError ? error.code : "internal";
  const reason = error instanceof ReasonedError ? error.reason : errorCode.toUpperCase();
  // The round trip mends a surrogate pair that the cut has split, which grpc-js cannot encode.
  const message = Buffer.from(messageOf(error).slice(0, MAX_MESSAGE_LENGTH)).toString();
  return { code: STATUS_OF[errorCode], reason, message };
}

export function errorOfFailure({ code, reason, message }: Failure): ReasonedError {
  const known = (Object.keys(STATUS_OF) as ErrorCode[]).find((name) => STATUS_OF[name] === code);
  return new ReasonedError(
    known ?? (code === status.UNIMPLEMENTED ? "unsupported" : "internal"),
    reason,
    message,
  );
}

/** The canonical status of anything thrown, with its reason in a `google.rpc.ErrorInfo`. */
export function statusOf(error: unknown): StatusObject {
  const { code, reason, message: details } = failureOf(error);
  const metadata = new Metadata();
  metadata.set(DETAILS_KEY, encodeDetails(code, details, reason));
  return { code, details, metadata };
}

/** The inverse of `statusOf`, which also explains the statuses that gRPC itself gives. */
export function errorOf(failed: ClientError, trailer: Trailer, address: string): ReasonedError {
  const [code, details] = [failed.code as number, failed.details];
  const reason = decodeReason(trailer.get(DETAILS_KEY));
  if (reason) return errorOfFailure({ code, reason, message: details });

  const cause = details.replace(/\.? Resolution note:.*/s, "").replace(/\s+/g, " ");
  // A peer that dies in mid-call shows as a reset stream, under any of these codes.
  const dropped = code === status.CANCELLED || (code === status.INTERNAL && /RST_STREAM/.test(details));
  if (code === status.UNAVAILABLE || dropped) {
    const advice = "check that it is running, and that both sides agree on TLS";
    const message = `cannot reach ${address} (${cause}); ${advice}`;
    const wasReached = dropped || /^(Connection dropped|read ECONNRESET)/.test(details);
    return wasReached ? new CallCutOff(message) : new ReasonedError("unavailable", "UNREACHABLE", message);
  }
  return errorOfFailure({ code, reason: status[code] ?? "UNKNOWN", message: `${address}: ${cause}` });
}

/** `Status { code = 1, message = 2, details = 3: Any { type_url = 1, value = 2: ErrorInfo } }`. */
function encodeDetails(code: status, message: string, reason: string): Buffer {
  const field = (number: number, writer = new BinaryWriter()) => writer.tag(number, WireType.LengthDelimited);
  const info = field(2, field(1).string(reason)).string(DOMAIN).finish();
  const any = field(2, field(1).string(ERROR_INFO_TYPE)).bytes(info).finish();
  const head = new BinaryWriter().tag(1, WireType.Varint).int32(code);
  return Buffer.from(field(3, field(2, head).string(message)).bytes(any).finish());
}

function decodeReason(details: Uint8Array | undefined): string | undefined {
  if (!details) return undefined;
  try {
    const any = bytesField(details, 3);
    if (bytesField(any, 1).toString() !== ERROR_INFO_TYPE) return undefined;
    return bytesField(bytesField(any, 2), 1).toString();
  } catch {
    return undefined;
  }
}

function bytesField(message: Uint8Array, wanted: number): Buffer {
  const reader = new BinaryReader(message);
  while (reader.pos < reader.len) {
    const [number, type] = reader.tag();
    if (number === wanted) return Buffer.from(reader.bytes());
    reader.skip(type);
  }
  return Buffer.alloc(0);
}
