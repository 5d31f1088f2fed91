/** What a gateway accepts. */
export interface Limits {
  readonly maxUploadBytes: number;
  readonly maxInputs: number;
  /** Of one owner: queued or running, on all gateways together. */
  readonly maxOpenJobs: number;
  /** Of one owner, on one gateway. Further jobs are queued. */
  readonly maxRunningJobs: number;
  /** The most that a job may ask for each input. */
  readonly maxTimeoutSeconds: number;
  /** Past it, no upload and no job is accepted. */
  readonly maxStoreBytes: number;
  /** How long a job stays after it has ended. */
  readonly keepDays: number;
}

export const MIB = 1024 * 1024;

export const DEFAULT_LIMITS: Limits = {
  // Just under the 2 GiB that a protobuf message can have.
  maxUploadBytes: 2000 * MIB,
  maxInputs: 1_000_000,
  maxOpenJobs: 1000,
  maxRunningJobs: 64,
  maxTimeoutSeconds: Infinity,
  maxStoreBytes: Infinity,
  keepDays: Infinity,
};

export const MAX_REQUEST_BYTES = 16 * MIB;
/** A job's settings and names, encoded. They must fit into one NATS message. */
export const MAX_JOB_BYTES = MIB / 2;
/** What a response aims to stay under. Most clients refuse more than 4 MiB. */
export const CHUNK_BYTES = MIB;
