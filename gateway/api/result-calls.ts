import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { BatchproofError } from "../../core/errors.js";
import { decodeInputs } from "../../job/input-set.js";
import { decodeModel } from "../../job/model-blob.js";
import { type Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import type { CallContext } from "../../proto/service.js";
import { folderFilesOf } from "../../report/job-folder.js";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import { blobsOf } from "../../runtime/store/blobs.js";
import { quoted } from "../../runtime/store/names.js";
import { isOpen } from "../jobs/job-table.js";
import { type Evidence, PAGE_ENTRIES, ResultLog } from "../jobs/result-log.js";
import { CHUNK_BYTES } from "../limits.js";
import { storedSpecOf } from "../owners.js";
import { visibleJob } from "./access.js";
import type { ApiContext, GatewayApi, ReportSource } from "./context.js";

/** How soon a watcher sees what another gateway has recorded. */
const WATCH_POLL_MS = 250;
/** The least time between two messages to a watcher that has caught up, so that quick results travel together. */
const WATCH_GATHER_MS = 50;

type ResultCalls = Pick<
  GatewayApi,
  "listVerdicts" | "watchJob" | "getCounterexample" | "getCertificate" | "getReport" | "getResultFolder"
>;

export function resultCalls({ store, table, changes, closing, renderReport }: ApiContext): ResultCalls {
  async function evidenceOf(
    jobId: string,
    index: number,
    part: "counterexample" | "certificate",
    call: CallContext,
  ): Promise<Evidence> {
    const job = await visibleJob(table, jobId, call);
    const evidence = await new ResultLog(store, job).evidence(
      job.spec?.radius ? "bracket" : "verdict",
      index,
    );
    const asFloat64 = part === "counterexample" && evidence.counterexampleFloat64.length > 0;
    if (evidence[part].length > 0 || asFloat64) return evidence;
    throw new ReasonedError(
      "not_found",
      `${part.toUpperCase()}_NOT_FOUND`,
      `job ${jobId} has no ${part} for input ${index}`,
    );
  }

  async function sourceOf(job: Job): Promise<ReportSource> {
    const blobs = blobsOf(store);
    const { modelHash, inputsHash } = storedSpecOf(job.owner, JobSpec.fromPartial(job.spec ?? {}));
    return {
      job,
      model: decodeModel(await blobs.get(modelHash)),
      inputs: decodeInputs(await blobs.get(inputsHash)),
      results: await new ResultLog(store, job).readAll(CHUNK_BYTES),
    };
  }

  return {
    async listVerdicts({ jobId, pageSize, pageToken }, call) {
      const after = parseCursor(pageToken);
      const log = new ResultLog(store, await visibleJob(table, jobId, call));
      const limit = Math.min(pageSize || PAGE_ENTRIES, PAGE_ENTRIES);
      let page = await log.read(after, limit);
      // The log holds batches too, which must not make for empty pages.
      while (page.more && page.verdicts.length + page.brackets.length === 0)
        page = await log.read(page.cursor, limit);
      return {
        verdicts: page.verdicts,
        brackets: page.brackets,
        nextPageToken: page.more ? `${page.cursor}` : "",
      };
    },

    async *watchJob({ jobId, cursor, withCounterexamples }, call) {
      const { signal } = call;
      let after = parseCursor(cursor);
      let shown: Job | undefined;
      let changed: Promise<void> | undefined;
      for (;;) {
        signal.throwIfAborted();
        closing.throwIfAborted();
        changed ??= changes.next(jobId, WATCH_POLL_MS, signal);
        // The job is read first: if it has ended, the log read after it is whole.
        const job = await visibleJob(table, jobId, call);
        const { more, ...page } = await new ResultLog(store, job).read(
          after,
          PAGE_ENTRIES,
          withCounterexamples ? CHUNK_BYTES : undefined,
        );
        const ended = !isOpen(job) && !more;
        const view = isOpen(job) || ended ? job : (shown ?? stillRunning(job));
        const isNews = !isDeepStrictEqual(view, shown);
        if (isNews || page.cursor > after)
          yield { ...page, cursor: `${page.cursor}`, job: isNews ? view : undefined };
        if (ended) return;
        [after, shown] = [page.cursor, view];
        if (more) continue;
        await Promise.all([changed, sleep(WATCH_GATHER_MS)]);
        changed = undefined;
      }
    },

    async getCounterexample({ jobId, index }, call) {
      const evidence = await evidenceOf(jobId, index, "counterexample", call);
      return { point: evidence.counterexample, pointFloat64: evidence.counterexampleFloat64 };
    },

    async *getCertificate({ jobId, index }, call) {
      yield* inChunks((await evidenceOf(jobId, index, "certificate", call)).certificate);
    },

    async *getReport({ jobId }, call) {
      const job = await visibleJob(table, jobId, call);
      if (!renderReport) throw new BatchproofError("unsupported", "this server makes no reports");
      yield* inChunks(await renderReport(await sourceOf(job)));
    },

    async *getResultFolder({ jobId }, call) {
      const job = await visibleJob(table, jobId, call);
      const log = new ResultLog(store, job);
      const certificateOf = async (index: number) =>
        (await log.evidence(job.spec?.radius ? "bracket" : "verdict", index)).certificate;
      for await (const { path, bytes } of folderFilesOf(await sourceOf(job), certificateOf)) {
        if (bytes.length === 0) yield { path, data: bytes };
        for (const { data } of inChunks(bytes)) yield { path, data };
      }
    },
  };
}

/** An ended job as a watcher sees it until it has had every result, so that it may stop at a final state. */
function stillRunning(job: Job): Job {
  return { ...job, state: JobState.RUNNING, endTime: undefined, summary: undefined, failure: undefined };
}

function* inChunks(bytes: Uint8Array) {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    yield { data: bytes.subarray(start, start + CHUNK_BYTES) };
  }
}

function parseCursor(text: string): number {
  if (/^\d{0,15}$/.test(text)) return Number(text);
  throw malformedCursor(text);
}

export function malformedCursor(text: string): ReasonedError {
  const message = `${quoted(text)} is not a cursor or page token of this call; pass back the one that it gave`;
  return new ReasonedError("invalid_input", "MALFORMED_CURSOR", message);
}
