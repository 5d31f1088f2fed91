import { expect, it, vi } from "vitest";
import { JobState, WatchJobResponse } from "../../proto/gen/batchproof/v1/gateway.js";
import { Model } from "../../proto/gen/batchproof/v1/job.js";
import { BatchRecord, Bracket } from "../../proto/gen/batchproof/v1/verdict.js";
import { hashOf } from "../../runtime/blobs.js";
import { MIB } from "../limits.js";
import { call, collect, refuted, robust, SPEC, scriptedGateway } from "../testing/scripted-gateway.js";
import type { RenderReport } from "./context.js";

const indicesOf = (pages: { verdicts: { index: number }[] }[]) =>
  pages.flatMap(({ verdicts }) => verdicts.map(({ index }) => index));
const joined = async (chunks: AsyncIterable<{ data: Uint8Array }>) =>
  Buffer.concat((await collect(chunks)).map(({ data }) => data));

it("lists each verdict once, in pages, without evidence", async () => {
  const { begin, api } = await scriptedGateway();
  const { jobId, run } = await begin();
  await run.give({ batches: ["a", "b", "c"].map((id) => BatchRecord.fromPartial({ id })) });
  await run.give({ verdicts: [refuted(2), robust(0), robust(2), robust(1)] });
  const first = await api.listVerdicts({ jobId, pageSize: 1, pageToken: "" }, call);
  const rest = await api.listVerdicts({ jobId, pageSize: 0, pageToken: first.nextPageToken }, call);
  expect(first.verdicts).toEqual([refuted(2, new Uint8Array())]);
  expect([indicesOf([rest]), rest.nextPageToken]).toEqual([[0, 1], ""]);
});

it("streams results as they come, and again from any cursor", async () => {
  const { begin, watch } = await scriptedGateway();
  const { jobId, run } = await begin();
  const seen: WatchJobResponse[] = [];
  for await (const response of watch(jobId)) {
    seen.push(response);
    const count = indicesOf(seen).length;
    if (seen.length > 1 && response.verdicts.length === 0) continue;
    if (count < 3) await run.give({ verdicts: [robust(count)] });
    else run.finish({ inputs: 3, robust: 3 });
  }
  expect(indicesOf(seen)).toEqual([0, 1, 2]);
  expect(seen[0].job?.state).toBe(JobState.RUNNING);
  expect(seen.at(-1)?.job).toMatchObject({
    state: JobState.SUCCEEDED,
    summary: { robust: 3 },
    progress: { robust: 3 },
  });
  const afterFirst = seen.find(({ verdicts }) => verdicts.length > 0)?.cursor;
  expect(indicesOf(await collect(watch(jobId, afterFirst)))).toEqual([1, 2]);
  await expect(collect(watch(jobId, "-1"))).rejects.toMatchObject({ reason: "MALFORMED_CURSOR" });
});

it("keeps messages small, and shows the final state only after the last result", async () => {
  const { begin, api, finalJob } = await scriptedGateway();
  const { jobId, run } = await begin();
  const verdicts = Array.from({ length: 2500 }, (_, i) =>
    i < 20 ? refuted(i, new Uint8Array(MIB / 4)) : robust(i),
  );
  await run.give({ verdicts });
  run.finish();
  await finalJob(jobId);
  const all = await collect(api.watchJob({ jobId, cursor: "", withCounterexamples: true }, call));
  expect(indicesOf(all)).toEqual(indicesOf([{ verdicts }]));
  expect(all[0].verdicts[0].counterexample).toHaveLength(MIB / 4);
  for (const response of all) expect(WatchJobResponse.encode(response).finish().length).toBeLessThan(2 * MIB);
  expect(all.findIndex(({ job }) => job?.state === JobState.SUCCEEDED)).toBe(all.length - 1);
});

it("ends a watch when its caller leaves, and as unavailable at a shutdown", async () => {
  const { begin, watch, gateway } = await scriptedGateway();
  const { jobId, run } = await begin();
  const watchUntil = async (interrupt: () => unknown, context = call) => {
    for await (const _ of watch(jobId, "", context)) interrupt();
  };
  const controller = new AbortController();
  await expect(watchUntil(() => controller.abort(new Error("enough")), controller)).rejects.toThrow("enough");
  expect(run.signal?.aborted).toBe(false);
  await expect(watchUntil(() => gateway.drain(600))).rejects.toMatchObject({ reason: "SHUTTING_DOWN" });
});

it("gives counterexamples and certificates, or says that there is none", async () => {
  const { begin, api } = await scriptedGateway();
  const { jobId, run } = await begin();
  const certificate = Buffer.alloc(2.5 * MIB, "proof");
  await run.give({ verdicts: [refuted(0), robust(1, certificate)] });
  expect(String((await api.getCounterexample({ jobId, index: 0 }, call)).point)).toBe("here");
  expect(certificate.equals(await joined(api.getCertificate({ jobId, index: 1 }, call)))).toBe(true);
  for (const index of [1, 2]) {
    await expect(api.getCounterexample({ jobId, index }, call)).rejects.toMatchObject({
      reason: "COUNTEREXAMPLE_NOT_FOUND",
    });
  }
  await expect(joined(api.getCertificate({ jobId, index: 0 }, call))).rejects.toMatchObject({
    reason: "CERTIFICATE_NOT_FOUND",
  });
});

it("gives the brackets of a radius job", async () => {
  const { begin, api, finalJob } = await scriptedGateway();
  const { jobId, run } = await begin({
    spec: { ...SPEC, epsilon: [], radius: { maxEpsilon: 1, tolerance: 0 } },
  });
  const brackets = [
    { index: 0, provedUpTo: 1 },
    { index: 1, provedUpTo: 0.5, refutedAt: 0.501, counterexample: Buffer.from("near") },
    { index: 2, reason: "timeout" },
  ];
  await run.give({ brackets: brackets.map((bracket) => Bracket.fromPartial(bracket)) });
  run.finish();
  expect((await finalJob(jobId)).progress).toEqual({ inputs: 3, robust: 1, notRobust: 1, unknown: 1 });
  expect((await api.listVerdicts({ jobId, pageSize: 0, pageToken: "" }, call)).brackets).toHaveLength(3);
  expect(String((await api.getCounterexample({ jobId, index: 1 }, call)).point)).toBe("near");
});

it("has the report rendered from the job's model, inputs and results", async () => {
  const renderReport = vi.fn<RenderReport>(async () => Buffer.from("<html>"));
  const { begin, api, upload } = await scriptedGateway({ renderReport });
  const model = Model.encode({
    against: [],
    files: [{ name: "net.onnx", content: Buffer.from("weights") }],
  }).finish();
  await upload(model);
  const { jobId, run } = await begin({ spec: { ...SPEC, modelHash: hashOf(model) } });
  await run.give({ verdicts: [refuted(0)] });
  expect(String(await joined(api.getReport({ jobId }, call)))).toBe("<html>");
  expect(renderReport.mock.calls[0][0]).toMatchObject({
    model: { files: [{ name: "net.onnx" }] },
    inputs: { count: 3 },
    results: { verdicts: [refuted(0)] },
  });
});
