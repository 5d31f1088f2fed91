import { BatchproofError } from "../core/errors.js";
import { type JobView, viewOf } from "../gateway/api/job-view.js";
import { GatewayClient, type RemoteOptions } from "../library/gateway-client.js";
import { summaryOf } from "../library/remote.js";
import type { Job } from "../proto/gen/batchproof/v1/gateway.js";
import { writeOutput } from "../report/write-output.js";
import { bracketOf, verdictOf } from "../results/from-wire.js";
import type { Bracket, Verdict } from "../results/types.js";
import { writeFolder } from "../results/write-folder.js";
import { decimal, printable, table } from "./format.js";
import { interruptSignal } from "./interrupt.js";

interface Session {
  readonly client: GatewayClient;
  readonly signal: AbortSignal;
  readonly out?: string;
  /** Prints the value as a line of JSON, or else the text. */
  print(value: unknown, text: string): void;
}

const ACTIONS = { list, watch, report, fetch: fetchFolder, cancel, delete: remove };

/** What `batchproof jobs` does, apart from its flags. */
export async function runJobsAction(
  action: keyof typeof ACTIONS,
  ids: string[],
  options: RemoteOptions & { json?: boolean; out?: string },
): Promise<void> {
  const client = new GatewayClient({ ...options, onNotice: say });
  const signal = interruptSignal();
  const print = (value: unknown, text: string) =>
    process.stdout.write(`${options.json ? JSON.stringify(value) : text}\n`);
  try {
    await ACTIONS[action]({ client, signal, print, out: options.out }, ids);
  } catch (error) {
    throw signal.aborted
      ? new BatchproofError("cancelled", "interrupted; jobs go on without this command")
      : error;
  } finally {
    client.close();
  }
}

function say(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

async function list({ client, signal, print }: Session): Promise<void> {
  const views: JobView[] = [];
  let pageToken = "";
  do {
    const page = await client.call(
      (api, context) => api.listJobs({ pageSize: 1000, pageToken }, context),
      signal,
    );
    views.push(...page.jobs.map(viewOf));
    pageToken = page.nextPageToken;
  } while (pageToken);
  const owners = views.some(({ owner }) => owner) ? ["Owner"] : [];
  const header = [
    "ID",
    "State",
    "Created (UTC)",
    ...owners,
    "Name",
    "Inputs",
    "Robust",
    "Not robust",
    "Unknown",
  ];
  const rows = views.map(
    ({ id, state, createTime, owner = "", name, inputs, robust, notRobust, unknown }) => {
      const created = createTime.slice(0, 19).replace("T", " ");
      return [id, state, created, ...owners.map(() => owner), name, inputs, robust, notRobust, unknown];
    },
  );
  print(views, rows.length > 0 ? table([header, ...rows], 4 + owners.length) : "no jobs");
}

async function watch({ client, signal, print }: Session, [jobId]: string[]): Promise<void> {
  let last: Job | undefined;
  for await (const { job, verdicts, brackets } of client.watch(
    { jobId, withCounterexamples: false },
    signal,
  )) {
    last = job ?? last;
    for (const line of [...verdicts.map(verdictOf), ...brackets.map(bracketOf)]) print(line, describe(line));
  }
  const { inputs, robust, notRobust, unknown } = summaryOf(last);
  say(
    `job ${jobId} succeeded: ${inputs} inputs, ${robust} robust, ${notRobust} not robust, ${unknown} unknown`,
  );
}

function describe(line: Verdict | Bracket): string {
  if ("verdict" in line) return printable(`input ${line.index}: ${line.verdict} (${line.stage})`);
  const refuted = line.refutedAt === null ? "not refuted" : `refuted at ${decimal(line.refutedAt)}`;
  return `input ${line.index}: proved up to ${decimal(line.provedUpTo)}, ${refuted}`;
}

async function report({ client, signal, print, out }: Session, [jobId]: string[]): Promise<void> {
  const page = await client.download((api, context) => api.getReport({ jobId }, context), signal);
  const file = out ?? `${jobId}.html`;
  writeOutput(file, page);
  print({ id: jobId, report: file }, file);
}

async function fetchFolder({ client, signal, print, out }: Session, [jobId]: string[]): Promise<void> {
  const folder = out ?? jobId;
  await client.call((api, context) => {
    async function* pieces() {
      for await (const { path, data } of api.getResultFolder({ jobId }, context)) yield { path, bytes: data };
    }
    return writeFolder(folder, pieces());
  }, signal);
  print({ id: jobId, folder }, folder);
}

async function cancel({ client, signal, print }: Session, ids: string[]): Promise<void> {
  for (const jobId of ids) {
    const { job } = await client.call((api, context) => api.cancelJob({ jobId }, context), signal);
    const view = job && viewOf(job);
    print(view, `${jobId} ${view?.state === "cancelled" ? "cancelled" : `had already ${view?.state}`}`);
  }
}

async function remove({ client, signal, print }: Session, ids: string[]): Promise<void> {
  for (const jobId of ids) {
    await client.call((api, context) => api.deleteJob({ jobId }, context), signal);
    print({ id: jobId, state: "deleted" }, `${jobId} deleted`);
  }
}
