import { Job } from "../../proto/gen/batchproof/v1/gateway.js";
import type { CallContext } from "../../proto/service.js";
import { callerOf } from "../api/access.js";
import type { GatewayApi } from "../api/context.js";
import { type JobView, viewOf } from "../api/job-view.js";
import { REPORT_SOURCES } from "./page.js";
import { json, type Reply } from "./reply.js";

type Route = (api: GatewayApi, jobId: string, call: CallContext) => Promise<Reply>;

/** Each goes through the calls of the gRPC API, and so cannot show or allow more than they do. */
const ROUTES = new Map<string, Route>([
  ["GET /api/caller", async (_api, _jobId, call) => json(callerOf(call))],
  ["GET /api/jobs", (api, _jobId, call) => listAll(api, call).then(json)],
  ["GET /api/jobs/ID", (api, jobId, call) => api.getJob({ jobId }, call).then(jobReply)],
  ["GET /api/jobs/ID/report", report],
  ["POST /api/jobs/ID/cancel", (api, jobId, call) => api.cancelJob({ jobId }, call).then(jobReply)],
  [
    "DELETE /api/jobs/ID",
    (api, jobId, call) => api.deleteJob({ jobId }, call).then(() => json({ id: jobId, state: "deleted" })),
  ],
]);

export async function route(
  api: GatewayApi,
  method: string,
  path: string,
  call: CallContext,
): Promise<Reply> {
  const [, jobId = "", rest] = /^\/api\/jobs\/([^/]+)(.*)$/.exec(path) ?? [];
  const answer = ROUTES.get(`${method} ${jobId ? `/api/jobs/ID${rest}` : path}`);
  if (answer) return answer(api, jobId, call);
  return json({ reason: "NO_SUCH_ROUTE", message: `expected one of ${[...ROUTES.keys()].join(", ")}` }, 404);
}

function jobReply({ job = Job.create() }: { job?: Job }): Reply {
  return json(viewOf(job));
}

async function listAll(api: GatewayApi, call: CallContext): Promise<JobView[]> {
  const views: JobView[] = [];
  let pageToken = "";
  do {
    const page = await api.listJobs({ pageSize: 1000, pageToken }, call);
    views.push(...page.jobs.map(viewOf));
    pageToken = page.nextPageToken;
  } while (pageToken);
  return views;
}

async function report(api: GatewayApi, jobId: string, call: CallContext): Promise<Reply> {
  const chunks: Uint8Array[] = [];
  for await (const { data } of api.getReport({ jobId }, call)) chunks.push(data);
  const policy = `${REPORT_SOURCES}; sandbox allow-scripts`;
  return { status: 200, type: "text/html", body: Buffer.concat(chunks), policy };
}
