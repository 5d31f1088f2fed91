// Jobs that were stored in format version 1 or 2. Their proofs cover the stated region only if their spec named it,
// in a field that is now reserved. The others are about the exact ball, which is less.
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { Progress } from "../../proto/gen/batchproof/v1/events.js";
import { Job, Migration } from "../../proto/gen/batchproof/v1/gateway.js";
import { Arithmetic } from "../../proto/gen/batchproof/v1/job.js";

const FIELD = { spec: 3, regionRule: 18 };
const STATED_RULE = 2;

export function migrateJob(encoded: Uint8Array, isOpen: boolean): Job {
  const job = Job.decode(encoded);
  if (job.spec) job.spec.arithmetic ||= Arithmetic.EXACT;
  const spec = fieldOf(encoded, FIELD.spec)?.bytes();
  if (spec && fieldOf(spec, FIELD.regionRule)?.uint32() === STATED_RULE) return job;
  return isOpen
    ? { ...job, migration: Migration.RESTARTED, progress: Progress.create({ inputs: job.progress?.inputs }) }
    : { ...job, migration: Migration.EXACT_BALLS };
}

/** A reader that stands at the field's value, if the message has the field. */
function fieldOf(message: Uint8Array, wanted: number): BinaryReader | undefined {
  const reader = new BinaryReader(message);
  while (reader.pos < reader.len) {
    const [field, type] = reader.tag();
    if (field === wanted) return reader;
    reader.skip(type);
  }
  return undefined;
}
