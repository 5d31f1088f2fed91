import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import type { GatewayApi } from "../../../gateway/api/context.js";
import { jobIdOf } from "../../../gateway/jobs/job-id.js";
import { MIB } from "../../../gateway/limits.js";
import { blobNameOf } from "../../../gateway/owners.js";
import { collect } from "../../../gateway/testing/scripted-gateway.js";
import { bytesOf } from "../../../proto/arrays.js";
import {
  CreateJobRequest,
  GatewayServiceDefinition,
  type Job,
  JobState,
} from "../../../proto/gen/batchproof/v1/gateway.js";
import { InputSet, JobSpec, Model } from "../../../proto/gen/batchproof/v1/job.js";
import { hashOf } from "../../../runtime/blobs.js";
import { Sandbox } from "../../command/sandbox.js";
import { closeAll, EXAMPLE, freshFolder, PATIENT, unhurried } from "../distributed/harness.js";
import { ask, type Member, startShared, TEAM, tokenOf } from "./team.js";

const call = unhurried();
setMaxListeners(100, call.signal);
const MODEL = Model.encode({
  against: [],
  files: [{ name: "secret.onnx", content: readFileSync(EXAMPLE.model) }],
}).finish();
/** One image under every label: one of them is robust at a tiny radius, and nine are refuted. */
const INPUTS = InputSet.encode(
  InputSet.fromPartial({
    shape: [1, 28, 28],
    centres: bytesOf(new Float32Array(7840).fill(0.5)),
    labels: [...Array(10).keys()],
  }),
).finish();
const SPEC = JobSpec.fromPartial({
  modelHash: hashOf(MODEL),
  inputsHash: hashOf(INPUTS),
  epsilon: [1e-6],
  certificates: true,
});

const create = (who: Member, request: Partial<CreateJobRequest>) =>
  who.api.createJob(CreateJobRequest.fromPartial({ spec: SPEC, ...request }), call);
const watch = (who: Member, jobId: string) =>
  collect(who.api.watchJob({ jobId, cursor: "", withCounterexamples: true }, call));

async function finish(who: Member, request: Partial<CreateJobRequest> = {}): Promise<Job> {
  await Promise.all([MODEL, INPUTS].map(who.upload));
  const { job } = await create(who, request);
  const ended = (await watch(who, job?.id ?? "")).at(-1)?.job as Job;
  expect(ended).toMatchObject({ state: JobState.SUCCEEDED, progress: { robust: 1, notRobust: 9 } });
  return ended;
}

/** The outcome of every call and every page, asked about this job and its blobs. Deleting comes last. */
async function allAnswers(who: Member, { id: jobId, owner }: Job): Promise<Record<string, unknown>> {
  const { api } = who;
  const settled = (answers: Promise<unknown>[]) =>
    Promise.all(
      answers.map((answer) => answer.catch(({ code, reason, message }) => ({ code, reason, message }))),
    );
  const indices = [...Array(10).keys()];
  const hashes = [SPEC.modelHash, SPEC.inputsHash];
  const [modelHash, inputsHash] = hashes.map((hash) => blobNameOf(owner, hash));
  async function* withoutBytes(hash: string) {
    yield { hash, size: 0, data: new Uint8Array() };
  }
  const calls: Record<keyof GatewayApi, () => Promise<unknown>[]> = {
    statBlob: () => [...hashes, modelHash, inputsHash].map((hash) => api.statBlob({ hash }, call)),
    uploadBlob: () => [...hashes, modelHash].map((hash) => api.uploadBlob(withoutBytes(hash), call)),
    createJob: () =>
      [SPEC, { ...SPEC, modelHash, inputsHash }].map((spec) => create(who, { requestId: "mine", spec })),
    getJob: () => [api.getJob({ jobId }, call)],
    listJobs: () => [api.listJobs({ pageSize: 1, pageToken: "" }, call)],
    listVerdicts: () =>
      ["", "bad"].map((pageToken) => api.listVerdicts({ jobId, pageSize: 0, pageToken }, call)),
    watchJob: () => [watch(who, jobId)],
    getCounterexample: () => indices.map((index) => api.getCounterexample({ jobId, index }, call)),
    getCertificate: () => indices.map((index) => collect(api.getCertificate({ jobId, index }, call))),
    getReport: () => [collect(api.getReport({ jobId }, call))],
    getResultFolder: () => [collect(api.getResultFolder({ jobId }, call))],
    cancelJob: () => [jobId, jobIdOf("mine")].map((jobId) => api.cancelJob({ jobId }, call)),
    deleteJob: () => [api.deleteJob({ jobId }, call)],
  };
  expect(Object.keys(calls).sort()).toEqual(Object.keys(GatewayServiceDefinition.methods).sort());
  const answers: Record<string, unknown> = {};
  for (const path of ["", `jobs/${jobId}`, "api/jobs", `api/jobs/${jobId}`, `api/jobs/${jobId}/report`])
    answers[`GET /${path}`] = await who.http("GET", path);
  answers.POST = await who.http("POST", `api/jobs/${jobId}/cancel`);
  for (const [name, asks] of Object.entries(calls)) answers[name] = await settled(asks());
  answers.DELETE = await who.http("DELETE", `api/jobs/${jobId}`);
  return answers;
}

describe.each(["serve", "up --batchers 1"])("%s with named tokens", (command) => {
  let server: Awaited<ReturnType<typeof startShared>>;
  let [alice, bob, root, nameless]: Member[] = [];
  beforeAll(async () => {
    server = await startShared(command, ["--max-store-mib", "12", "--max-timeout", "30"]);
    [alice, bob, root, nameless] = ["alice", "bob", "root", "nameless"].map(server.as);
  });
  afterAll(closeAll);
  async function deleteAll(): Promise<void> {
    for (const { id } of await root.jobs()) await root.api.deleteJob({ jobId: id }, call);
  }

  it.each([
    ["alice", ["bob", "nameless"]],
    ["nameless", ["bob"]],
  ])("answers others alike whether the job of %s exists or not", async (name, otherNames) => {
    const [owner, others] = [server.as(name), otherNames.map(server.as)];
    const job = await finish(owner, { requestId: "mine", displayName: "a secret" });
    const present = await Promise.all(others.map((other) => allAnswers(other, job)));
    expect(await owner.jobs()).toEqual([job]);

    // The same questions do get the owner its data, and end by deleting the job.
    const own = await allAnswers(owner, job);
    const alike = Object.keys(own).filter(
      (key) => JSON.stringify(own[key]) === JSON.stringify(present[0][key]),
    );
    expect(alike).toEqual(["GET /", `GET /jobs/${job.id}`, "uploadBlob", "DELETE"]);
    expect(await root.jobs()).toEqual([]);
    expect(await Promise.all(others.map((other) => allAnswers(other, job)))).toEqual(present);
  });

  it("keeps equal uploads and request IDs apart, and shows an admin all", async () => {
    const hers = await finish(alice, { requestId: "same" });
    const his = await finish(bob, { requestId: "same", spec: { ...SPEC, seed: 7 } });
    expect((await create(alice, { requestId: "same" })).job).toEqual(hers);
    expect(await Promise.all([alice, bob, root, nameless].map((who) => who.jobs()))).toEqual([
      [hers],
      [his],
      [his, hers],
      [],
    ]);
    expect(hers).toMatchObject({ owner: "alice", spec: { modelHash: hashOf(MODEL) } });
    // As a client does that was interrupted before it learnt the job's ID.
    expect((await bob.api.cancelJob({ jobId: jobIdOf("same") }, call)).job).toEqual(his);

    const listed = await new Sandbox().run(
      `jobs list --json --server ${server.address} --token-file`,
      tokenFile("root"),
    );
    expect(JSON.parse((await root.http("GET", "api/jobs")).body)).toEqual(JSON.parse(listed.stdout));

    expect((await root.http("DELETE", `api/jobs/${hers.id}`)).status).toBe(200);
    await expect(alice.api.statBlob({ hash: SPEC.modelHash }, call)).rejects.toMatchObject({
      reason: "BLOB_NOT_FOUND",
    });
    expect((await root.http("GET", `api/jobs/${his.id}/report`)).body).toContain("1 of 10 inputs");
    await deleteAll();
  });

  it("takes a change of the tokens at the next call, and logs none of them", async () => {
    const job = await finish(alice);
    server.tokens.write([`alice ${tokenOf("new")}`, ...TEAM.slice(1)]);
    await expect(alice.jobs()).rejects.toMatchObject({ code: "unauthenticated", reason: "TOKEN_WRONG" });
    expect((await alice.http("GET", "api/jobs")).status).toBe(401);
    expect(await server.as("new").jobs()).toEqual([job]);
    for (const path of ["", "api/jobs", `api/jobs/${job.id}/report`])
      expect((await ask(server.pages + path)).status).toBe(401);
    server.tokens.write(TEAM);
    await deleteAll();
    expect(server.log()).not.toContain(tokenOf(""));
  });

  it("refuses a time-out past its cap, and shortens the default one", async () => {
    await expect(create(alice, { spec: { ...SPEC, timeoutSeconds: 31 } })).rejects.toMatchObject({
      code: "limit_exceeded",
      reason: "TIMEOUT_TOO_LONG",
    });
    expect((await finish(alice)).spec?.timeoutSeconds).toBe(30);
    await deleteAll();
  });

  it("refuses uploads past the store's limit, until a job is deleted", async () => {
    const job = await finish(alice);
    const uploads = Array.from({ length: 4 }, () => bob.upload(randomBytes(3.5 * MIB)));
    expect((await Promise.allSettled(uploads)).map(({ status }) => status)).toContain("rejected");
    const full = { code: "limit_exceeded", reason: "STORE_FULL" };
    for (let size = 4 * MIB; size > MODEL.length / 8; )
      await bob.upload(randomBytes(size)).catch((error) => {
        expect(error).toMatchObject(full);
        size /= 2;
      });
    // Nor does it tell him that another owner has these very bytes.
    await expect(bob.upload(MODEL)).rejects.toMatchObject(full);
    await alice.upload(MODEL);
    expect((await watch(alice, job.id)).flatMap(({ verdicts }) => verdicts)).toHaveLength(10);
    await alice.api.deleteJob({ jobId: job.id }, call);
    await bob.upload(MODEL);
  });
});

it("shows a job of release 0.1.0 to admins and the single token, and deletes it once it is old", async () => {
  const state = freshFolder();
  cpSync("test/fixtures/version-1/state", state, { recursive: true });
  const server = await startShared("serve", ["--keep-days", "4/86400"], state);
  const [alice, root, nameless] = ["alice", "root", "nameless"].map(server.as);
  const ended = (await watch(nameless, jobIdOf("sample"))).at(-1)?.job;
  expect(ended).toMatchObject({ state: JobState.SUCCEEDED, owner: "" });
  expect(await Promise.all([alice.jobs(), root.jobs()])).toEqual([[], [ended]]);
  await vi.waitUntil(async () => (await root.jobs()).length === 0, PATIENT);
  expect(Date.now() - Number(ended?.endTime)).toBeGreaterThan(4000);
  expect(await server.stop()).toBe(0);
});

function tokenFile(owner: string): string {
  const path = join(freshFolder(), "token");
  writeFileSync(path, tokenOf(owner));
  return path;
}
