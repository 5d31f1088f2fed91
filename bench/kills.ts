// Kills the processes of `up` at random while it works, and compares what it recorded with an embedded run.
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../core/errors.js";
import { seededRandom } from "../core/random.js";
import { type VerifyOptions, verify } from "../index.js";
import { GatewayServiceDefinition, JobState } from "../proto/gen/batchproof/v1/gateway.js";
import { VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import { connect } from "../runtime/grpc/client.js";
import { type Context, rowsOf } from "./context.js";
import { withUp } from "./distributed.js";
import type { Api } from "./raw-jobs.js";
import { processesOf } from "./servers.js";
import { fail, table } from "./table.js";

/** On average. A process is back within a second or two, but its leases take six to lapse. */
const KILL_EVERY_MS = 1500;
const JOBS_AT_ONCE = 2;
const NAMES: Partial<Record<VerdictKind, string>> = {
  [VerdictKind.ROBUST]: "robust",
  [VerdictKind.NOT_ROBUST]: "not_robust",
};

export async function kills(context: Context): Promise<void> {
  const columns = [
    "Row",
    "Kills",
    "Seconds",
    "Jobs",
    "Failed",
    "Verdicts",
    "Missing",
    "Doubled",
    "Wrong",
    "Unknown",
  ];
  const print = table("Random kills under `up`", columns);
  for (const { name, job } of rowsOf(context, "wk17a", 300)) {
    const expected = new Map<number, string>();
    await verify({ ...job, onVerdict: ({ index, verdict }) => expected.set(index, verdict) });
    for (const count of context.sizes ?? [200]) {
      const start = performance.now();
      const { jobs, verdicts, ...faults } = await withUp(2, async (server, state) => {
        const done = new AbortController();
        const submitting = Array.from({ length: JOBS_AT_ONCE }, () =>
          keepSubmitting({ ...job, workers: undefined, server }, done.signal),
        );
        await killAtRandom(state, count).finally(() => done.abort());
        await Promise.all(submitting);
        const { client, close } = connect(GatewayServiceDefinition, server);
        return audit(client, expected).finally(close);
      });
      print(
        name,
        count,
        (performance.now() - start) / 1000,
        jobs,
        faults.failed,
        verdicts,
        faults.missing,
        faults.doubled,
        faults.wrong,
        faults.unknown,
      );
      if (verdicts === 0 || Object.values(faults).some(Boolean))
        fail(`${name}: not every input has its one right verdict`);
    }
  }
}

async function killAtRandom(state: string, count: number): Promise<void> {
  const random = seededRandom(count);
  for (let killed = 0; killed < count; ) {
    await sleep(2 * KILL_EVERY_MS * random());
    const pids = Object.values(processesOf(state));
    try {
      process.kill(pids[Math.floor(random() * pids.length)], "SIGKILL");
      killed++;
    } catch {
      // It had just died.
    }
  }
}

/** A client may give up on a server that is away. Its job is on the server all the same, where `audit` finds it. */
async function keepSubmitting(job: VerifyOptions, done: AbortSignal): Promise<void> {
  while (!done.aborted) {
    await verify(job).catch((error) => {
      console.error(`a client gave up: ${messageOf(error)}`);
      return sleep(KILL_EVERY_MS);
    });
  }
}

/** Reads the server's own logs, since a client would hide a verdict that came twice. */
async function audit(api: Api, expected: ReadonlyMap<number, string>) {
  const context = { signal: AbortSignal.timeout(600_000) };
  const list = () => api.listJobs({ pageSize: 1000, pageToken: "" }, context).catch(() => undefined);
  let listed = await list();
  while (!listed?.jobs.every(({ endTime }) => endTime))
    listed = await sleep(500, undefined, context).then(list);
  const found = {
    jobs: listed.jobs.length,
    failed: 0,
    verdicts: 0,
    missing: 0,
    doubled: 0,
    wrong: 0,
    unknown: 0,
  };
  for (const { id: jobId, state, failure } of listed.jobs) {
    if (state !== JobState.SUCCEEDED) {
      found.failed++;
      console.error(`job ${jobId} is ${JobState[state]}: ${failure?.message}`);
    }
    const seen = new Set<number>();
    let pageToken = "";
    do {
      const page = await api.listVerdicts({ jobId, pageSize: 1000, pageToken }, context);
      for (const { index, kind, reason } of page.verdicts) {
        found.verdicts++;
        if (seen.has(index)) found.doubled++;
        seen.add(index);
        if (expected.get(index) === "unknown" || NAMES[kind] === expected.get(index)) continue;
        found[NAMES[kind] ? "wrong" : "unknown"]++;
        console.error(`input ${index} of job ${jobId} is ${VerdictKind[kind]} ${reason}`);
      }
      pageToken = page.nextPageToken;
    } while (pageToken);
    found.missing += expected.size - seen.size;
  }
  return found;
}
