import { ErrorCode, NatsError } from "nats";
import { messageOf } from "../../core/errors.js";

/** Codes of JetStream's API errors. */
export const JETSTREAM_ERROR = {
  noPeers: 10005,
  consumerNotFound: 10014,
  streamNameInUse: 10058,
  streamNotFound: 10059,
  wrongSequence: 10071,
  /** On a cluster, while another write to the subject is in flight. */
  wrongSequenceSoFar: 10164,
} as const;

export function jetStreamErrorOf(error: unknown): number | undefined {
  return error instanceof NatsError ? error.api_error?.err_code : undefined;
}

/** In the server's words, where the client keeps only a number. */
export function causeOf(error: unknown): string {
  return (error instanceof NatsError && error.api_error?.description) || messageOf(error);
}

/** Whether a write was refused because the subject's last message is not the expected one. */
export function isConflict(error: unknown): boolean {
  return jetStreamErrorOf(error) === JETSTREAM_ERROR.wrongSequence;
}

/** The server's limit, the account's, and that on a new stream's room. */
const NO_ROOM = [10023, 10002, 10047];

/** Whether a write was refused for want of room: on the server, in the account, in the stream or on the disk. */
export function isFull(error: unknown): boolean {
  if (!(error instanceof NatsError)) return false;
  return (
    NO_ROOM.includes(jetStreamErrorOf(error) ?? 0) || /maximum bytes|no space left/i.test(causeOf(error))
  );
}

const OUTAGE_CODES: string[] = [
  ErrorCode.Timeout,
  ErrorCode.Disconnect,
  ErrorCode.NoResponders,
  ErrorCode.ConnectionClosed,
  ErrorCode.JetStream408RequestTimeout,
];

/** What a cluster says while it forms, elects a leader, or creates a stream for two processes at once. */
const UNSETTLED_CLUSTER: number[] = [
  JETSTREAM_ERROR.noPeers,
  JETSTREAM_ERROR.consumerNotFound,
  JETSTREAM_ERROR.streamNameInUse,
  JETSTREAM_ERROR.streamNotFound,
  JETSTREAM_ERROR.wrongSequenceSoFar,
];

/** Whether the same operation may succeed later. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof NatsError)) return false;
  if (UNSETTLED_CLUSTER.includes(jetStreamErrorOf(error) ?? 0)) return true;
  return OUTAGE_CODES.includes(error.code) || /offline/.test(error.message);
}
