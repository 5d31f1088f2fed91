import { expect, it, onTestFinished, vi } from "vitest";
import { BatchproofError } from "../core/errors.js";
import { withoutInputs } from "../gateway/input-sets.js";
import {
  BLOBS,
  call,
  refuted,
  robust,
  SPEC,
  scriptedGateway,
  temporaryStore,
  until,
} from "../gateway/testing/scripted-gateway.js";
import { bytesOf, float32sOf, float64sOf } from "../proto/arrays.js";
import { CreateJobResponse, JobState } from "../proto/gen/batchproof/v1/gateway.js";
import { InputSet } from "../proto/gen/batchproof/v1/job.js";
import type { Verdict } from "../proto/gen/batchproof/v1/verdict.js";
import { connectRemote, type RemoteOptions, type RemoteRun } from "./remote.js";

function runOn(server: string, run: Partial<RemoteRun> = {}, options: Partial<RemoteOptions> = {}) {
  const verdicts: Verdict[] = [];
  const notices: string[] = [];
  const remote = connectRemote({ server, onNotice: (line) => notices.push(line), ...options });
  onTestFinished(remote.close);
  const summary = remote.run(BLOBS, {
    spec: SPEC,
    record: (results) => void verdicts.push(...results.verdicts),
    ...run,
  });
  summary.catch(() => {});
  return { verdicts, notices, summary };
}

it("gives each result once with its evidence, across a restart of the gateway", async () => {
  const store = await temporaryStore();
  const before = await scriptedGateway({ store });
  const { verdicts, notices, summary } = runOn(before.gateway.address, {
    spec: { ...SPEC, certificates: true },
  });
  const expected = [robust(0, Buffer.from("proof")), refuted(1), robust(2)];
  await (await until(() => before.runs[0])).give({ verdicts: expected.slice(0, 1) });
  await until(() => verdicts.length === 1);
  await before.gateway.drain();
  await until(() => notices.length === 1);

  const after = await scriptedGateway({ store, listen: { port: before.gateway.port } });
  const resumed = await until(() => after.runs[0]);
  await resumed.give({ verdicts: expected.slice(1) });
  resumed.finish({ inputs: 3, robust: 2, notRobust: 1 });
  expect(await summary).toMatchObject({ inputs: 3, robust: 2, notRobust: 1 });
  expect(verdicts).toEqual(expected);
  expect(notices).toEqual([expect.stringContaining("is unavailable"), expect.stringContaining("is back")]);
});

it("leaves an input out of labels, boxes and distances alike", () => {
  const ends = bytesOf(Float64Array.of(1, 2, 3));
  const distances = bytesOf(Float32Array.of(0, 1, 2, 1, 0, 3, 2, 3, 0));
  const set = {
    shape: [1],
    indices: [7, 8, 9],
    labels: [4, 5, 6],
    boxes: { lower: ends, upper: ends },
    distances,
  };
  const rest = withoutInputs(InputSet.fromPartial(set), new Set([8]));
  expect(rest).toMatchObject({ indices: [7, 9], labels: [4, 6] });
  expect([...float64sOf(rest.boxes?.upper as Uint8Array)]).toEqual([1, 3]);
  expect([...float32sOf(rest.distances)]).toEqual([0, 2, 2, 0]);
});

it("cancels the job on the server when it is aborted", async () => {
  const { gateway, runs, finalJob } = await scriptedGateway();
  const controller = new AbortController();
  const { summary } = runOn(gateway.address, { signal: controller.signal });
  const { id } = await until(() => runs[0]);
  controller.abort();
  await expect(summary).rejects.toMatchObject({ code: "cancelled" });
  expect((await finalJob(id)).state).toBe(JobState.CANCELLED);
});

it("fails as the job did, or as cancelled if someone else cancels it", async () => {
  const { gateway, runs, api } = await scriptedGateway();
  const failing = runOn(gateway.address);
  (await until(() => runs[0])).fail(new BatchproofError("invalid_input", "label 11 is out of range"));
  await expect(failing.summary).rejects.toMatchObject({
    code: "invalid_input",
    message: "label 11 is out of range",
  });
  const cancelled = runOn(gateway.address);
  await api.cancelJob({ jobId: (await until(() => runs[1])).id }, call);
  await expect(cancelled.summary).rejects.toThrow("was cancelled on the server");
});

it("uploads again if a blob is freed before the job exists", async () => {
  const { gateway, runs, classify, store } = await scriptedGateway();
  classify.mockImplementationOnce(async () =>
    store.sweepBlobs(new Date(Date.now() + 60_000)).then(() => ({})),
  );
  const { summary } = runOn(gateway.address);
  await until(() => classify.mock.calls.length === 2);
  (await until(() => runs.find(({ signal }) => !signal?.aborted))).finish();
  await summary;
});

it("does not retry a refusal, and gives up on a server that stays away", async () => {
  const { gateway } = await scriptedGateway({ listen: { port: 0, security: { token: "right" } } });
  await expect(runOn(gateway.address, {}, { token: "wrong" }).summary).rejects.toMatchObject({
    reason: "TOKEN_WRONG",
  });
  await gateway.drain(0);
  await expect(runOn(gateway.address, {}, { patienceSeconds: 0.2 }).summary).rejects.toThrow(
    `cannot reach ${gateway.address}`,
  );
});

it.each(["", "0.1.10"])("cancels its job on a server that gives its version as %j", async (release) => {
  const { decode } = CreateJobResponse;
  const behind = vi.spyOn(CreateJobResponse, "decode");
  behind.mockImplementation((...args) => ({ ...decode(...args), release }));
  onTestFinished(() => behind.mockRestore());
  const { gateway, api } = await scriptedGateway();
  await expect(runOn(gateway.address).summary).rejects.toThrow("the server may ignore settings");
  const { jobs } = await api.listJobs({ pageSize: 0, pageToken: "" }, call);
  expect(jobs.map(({ state }) => state)).toEqual([JobState.CANCELLED]);
});
