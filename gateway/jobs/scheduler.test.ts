import { expect, it, vi } from "vitest";
import { BatchproofError } from "../../core/errors.js";
import { JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import {
  call,
  refuted,
  robust,
  scriptedGateway,
  temporaryStore,
  until,
} from "../testing/scripted-gateway.js";

it("resumes a job after a restart, from the results that it had", async () => {
  const store = await temporaryStore();
  const before = await scriptedGateway({ store });
  const { jobId, run } = await before.begin();
  await run.give({ verdicts: [robust(0), refuted(2)] });
  await before.gateway.drain();
  expect(run.signal?.aborted).toBe(true);

  const after = await scriptedGateway({ store });
  const resumed = await until(() => after.runs[0]);
  expect(resumed.recorded?.verdicts?.map(({ index }) => index)).toEqual([0, 2]);
  await resumed.give({ verdicts: [robust(1)] });
  resumed.finish();
  const progress = { inputs: 3, robust: 2, notRobust: 1, unknown: 0 };
  expect(await after.finalJob(jobId)).toMatchObject({ state: JobState.SUCCEEDED, progress });
});

it("lets one of two gateways drive a job, and either watch, cancel or delete it", async () => {
  const store = await temporaryStore();
  const driver = await scriptedGateway({ store });
  const [first, second] = [await driver.begin(), await driver.begin()];
  const other = await scriptedGateway({ store });
  await first.run.give({ verdicts: [robust(0)] });
  await until(async () => (await other.api.getJob(first, call)).job?.progress?.robust === 1);
  await other.api.cancelJob(first, call);
  await until(() => first.run.signal?.aborted);
  expect((await other.finalJob(first.jobId)).state).toBe(JobState.CANCELLED);
  await other.api.deleteJob(second, call);
  expect(second.run.signal?.aborted).toBe(true);
  expect(other.runs).toEqual([]);
});

it("stops a run whose lease is lost, and takes the job up again", async () => {
  const store = await temporaryStore();
  const lost = new AbortController();
  vi.spyOn(store, "acquireLease").mockResolvedValueOnce({ lost: lost.signal, release: async () => {} });
  const { begin, runs } = await scriptedGateway({ store });
  const { run } = await begin();
  lost.abort();
  expect(run.signal?.aborted).toBe(true);
  expect((await until(() => runs[1])).id).toBe(run.id);
});

it("keeps the counts of a job that another gateway finished while its first driver was cut off", async () => {
  const store = await temporaryStore();
  const lost = new AbortController();
  const release = vi.fn(async () => {});
  vi.spyOn(store, "acquireLease").mockResolvedValueOnce({ lost: lost.signal, release });
  const { jobId, run } = await (await scriptedGateway({ store })).begin();
  await run.give({ verdicts: [robust(0)] });

  const successor = await scriptedGateway({ store });
  const resumed = await until(() => successor.runs[0]);
  await resumed.give({ verdicts: [robust(1), refuted(2)] });
  resumed.finish();
  await successor.finalJob(jobId);
  lost.abort();
  await until(() => release.mock.calls.length > 0);
  const { job } = await successor.api.getJob({ jobId }, call);
  expect(job?.progress).toEqual({ inputs: 3, robust: 2, notRobust: 1, unknown: 0 });
});

it("queues the jobs past its limit, and starts the next when one ends", async () => {
  const { begin, create, runs, api } = await scriptedGateway({ limits: { maxRunningJobs: 1 } });
  const { run } = await begin();
  const { id } = await create();
  expect((await api.getJob({ jobId: id }, call)).job?.state).toBe(JobState.QUEUED);
  expect(runs).toHaveLength(1);
  run.finish();
  expect((await until(() => runs[1])).id).toBe(id);
});

it("records through an outage of the store", async () => {
  const { begin, store } = await scriptedGateway();
  const { jobId, run } = await begin();
  vi.spyOn(store, "append").mockRejectedValueOnce(new BatchproofError("unavailable", "NATS is away"));
  await run.give({ verdicts: [robust(0)] });
  expect(await store.readLog(jobId, 0, 9)).toHaveLength(1);
});

it("fails a job whose run fails, with the cause", async () => {
  const { begin, finalJob } = await scriptedGateway();
  const { jobId, run } = await begin();
  run.fail(new Error("disk full"));
  const failure = { code: 13, reason: "INTERNAL", message: "disk full" };
  expect(await finalJob(jobId)).toMatchObject({ state: JobState.FAILED, failure, summary: undefined });
});
