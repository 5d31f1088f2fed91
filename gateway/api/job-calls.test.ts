import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { BatchproofError } from "../../core/errors.js";
import { JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import {
  call,
  collect,
  refuted,
  robust,
  SPEC,
  scriptedGateway,
  temporaryStore,
  until,
} from "../testing/scripted-gateway.js";

describe("CreateJob", () => {
  it("fills in the defaults, and counts the inputs", async () => {
    const { create } = await scriptedGateway();
    expect(await create({ displayName: "nightly" })).toMatchObject({
      displayName: "nightly",
      state: JobState.QUEUED,
      spec: { strategy: Strategy.AUTO, timeoutSeconds: 60 },
      progress: { inputs: 3, robust: 0 },
    });
  });

  it("makes one job of a repeated request, whatever its ID looks like", async () => {
    const { create, store } = await scriptedGateway({ limits: { maxOpenJobs: 1 } });
    const request = { requestId: "../../a b.*>" };
    const jobs = [...(await Promise.all([create(request), create(request)])), await create(request)];
    expect(jobs.map(({ id }) => id)).toEqual(Array(3).fill(expect.stringMatching(/^[0-9a-f]{20}$/)));
    expect(await store.listJobs()).toHaveLength(1);
    const other = create({ ...request, spec: { ...SPEC, epsilon: [0.2] } });
    await expect(other).rejects.toMatchObject({ code: "conflict", reason: "REQUEST_ID_REUSED" });
  });

  it.each([
    ["INVALID_INPUT", { spec: undefined }],
    ["INVALID_INPUT", { spec: { ...SPEC, epsilon: [-1] } }],
    ["INVALID_INPUT", { spec: { ...SPEC, modelHash: "../store.json" } }],
    ["INVALID_INPUT", { requestId: "x".repeat(129) }],
    ["INVALID_INPUT", { displayName: "two\nlines" }],
    ["BLOB_NOT_FOUND", { spec: { ...SPEC, modelHash: "0".repeat(64) } }],
    ["MALFORMED_MESSAGE", { spec: { ...SPEC, inputsHash: SPEC.modelHash } }],
    ["SETTINGS_TOO_LARGE", { spec: { ...SPEC, epsilon: Array(70_000).fill(0.1) } }],
  ])("refuses a request with %s (%#)", async (reason, request) => {
    const { create, store } = await scriptedGateway();
    await expect(create(request)).rejects.toMatchObject({ reason });
    expect(await store.listJobs()).toEqual([]);
  });

  it("refuses too many inputs before it looks at the model", async () => {
    const { create, classify } = await scriptedGateway({ limits: { maxInputs: 2 } });
    await expect(create()).rejects.toMatchObject({ code: "limit_exceeded", reason: "TOO_MANY_INPUTS" });
    expect(classify).not.toHaveBeenCalled();
  });

  it("holds a burst to the limit on open jobs, and has room again when one ends", async () => {
    const { create, api } = await scriptedGateway({ limits: { maxOpenJobs: 2 } });
    const burst = await Promise.all([1, 2, 3, 4].map(() => create().catch((error) => error)));
    expect(burst.filter(({ reason }) => reason === "TOO_MANY_OPEN_JOBS")).toHaveLength(2);
    await api.cancelJob({ jobId: burst.find(({ id }) => id).id }, call);
    await create();
  });

  it("passes on the refusal of a model", async () => {
    const { create, classify } = await scriptedGateway();
    classify.mockRejectedValue(new BatchproofError("unsupported", "node 3 is a Tanh"));
    await expect(create()).rejects.toMatchObject({ code: "unsupported", message: "node 3 is a Tanh" });
  });

  it("makes no job if the caller leaves during the checks", async () => {
    const { create, classify, store } = await scriptedGateway();
    const controller = new AbortController();
    classify.mockImplementation(async (_request, { signal }) => {
      controller.abort();
      await once(signal, "abort");
      throw signal.reason;
    });
    await expect(create({}, controller)).rejects.toThrow();
    await until(() => classify.mock.settledResults[0]?.type === "rejected");
    expect(await store.listJobs()).toEqual([]);
  });
});

it("lists jobs newest first, in pages that a deletion does not shift", async () => {
  const { create, api } = await scriptedGateway();
  const ids: string[] = [];
  for (let i = 0; i < 5; i++) {
    const { id, createTime } = await create();
    ids.unshift(id);
    await until(() => Date.now() > Number(createTime));
  }
  const first = await api.listJobs({ pageSize: 2, pageToken: "" }, call);
  await api.deleteJob({ jobId: ids[1] }, call);
  const rest = await api.listJobs({ pageSize: 0, pageToken: first.nextPageToken }, call);
  expect([first, rest].map(({ jobs }) => jobs.map(({ id }) => id))).toEqual([ids.slice(0, 2), ids.slice(2)]);
  expect(rest.nextPageToken).toBe("");
  await expect(api.listJobs({ pageSize: 0, pageToken: "?" }, call)).rejects.toMatchObject({
    reason: "MALFORMED_CURSOR",
  });
});

it("cancels a job and keeps its results, but leaves an ended job as it is", async () => {
  const { begin, api, finalJob } = await scriptedGateway();
  const [running, ended] = [await begin(), await begin()];
  await running.run.give({ verdicts: [robust(0)] });
  const { job } = await api.cancelJob(running, call);
  expect(job).toMatchObject({
    state: JobState.CANCELLED,
    endTime: expect.any(Date),
    progress: { robust: 1 },
  });
  expect(running.run.signal?.aborted).toBe(true);
  expect(await api.getJob(running, call)).toEqual({ job });
  ended.run.finish();
  await finalJob(ended.jobId);
  expect((await api.cancelJob(ended, call)).job?.state).toBe(JobState.SUCCEEDED);
});

it("deletes a running job with all its storage, and tells its watcher", async () => {
  const store = await temporaryStore();
  const { begin, api, watch } = await scriptedGateway({ store });
  const { jobId, run } = await begin();
  await run.give({ verdicts: [refuted(0)] });
  const watching = collect(watch(jobId)).then(
    (all) => JobState[all.at(-1)?.job?.state ?? 0],
    ({ reason }) => reason,
  );
  await api.deleteJob({ jobId }, call);
  expect(run.signal?.aborted).toBe(true);
  expect(["CANCELLED", "JOB_NOT_FOUND"]).toContain(await watching);
  for (const part of ["blobs", "jobs", "scratch"]) expect(readdirSync(join(store.folder, part))).toEqual([]);
});

it("refuses unknown and malformed job IDs in every call, and every call once it is shut down", async () => {
  const { api, gateway, watch } = await scriptedGateway();
  const callsOn = (jobId: string) => [
    () => api.getJob({ jobId }, call),
    () => api.cancelJob({ jobId }, call),
    () => api.deleteJob({ jobId }, call),
    () => api.listVerdicts({ jobId, pageSize: 0, pageToken: "" }, call),
    () => api.getCounterexample({ jobId, index: 0 }, call),
    () => collect(watch(jobId)),
    () => collect(api.getCertificate({ jobId, index: 0 }, call)),
    () => collect(api.getReport({ jobId }, call)),
    () => collect(api.getResultFolder({ jobId }, call)),
  ];
  for (const attempt of callsOn("abc"))
    await expect(attempt()).rejects.toMatchObject({ reason: "JOB_NOT_FOUND" });
  for (const attempt of callsOn("../jobs"))
    await expect(attempt()).rejects.toMatchObject({ reason: "MALFORMED_ID" });
  await gateway.drain(0);
  for (const attempt of callsOn("abc"))
    await expect(attempt()).rejects.toMatchObject({ code: "unavailable" });
});
