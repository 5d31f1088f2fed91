import { spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, it, type TestContext, vi } from "vitest";
import { matMulModel } from "../../../bench/models.js";
import { type Api, awaitJob, submitJob, upload } from "../../../bench/raw-jobs.js";
import { bytesOf } from "../../../proto/arrays.js";
import { JobState } from "../../../proto/gen/batchproof/v1/gateway.js";
import { InputSet } from "../../../proto/gen/batchproof/v1/job.js";
import { STREAM } from "../../../runtime/nats/layout.js";
import { TestNats } from "../../../runtime/nats/testing/test-nats.js";
import { apiOf, atEnd, closeAll, freshFolder, PATIENT, start, startServices, unhurried } from "./harness.js";

const FULL = { code: "limit_exceeded", reason: "STORE_FULL" };
const MIB = 2 ** 20;
const FEATURES = 2048;
const INPUTS = 200;

afterEach(closeAll);

/** Every input is refuted, so the counterexamples take as much room again as the inputs. The model is a bare ONNX file. */
function submit(api: Api, inputs: number, value: number): Promise<string> {
  const centres = bytesOf(new Float32Array(inputs * FEATURES).fill(value));
  return submitJob(api, matMulModel(1, FEATURES, 2), InputSet.fromPartial({ shape: [FEATURES], centres }), {
    epsilon: [1],
    maxBatch: 1,
  });
}

const stateOf = async (api: Api, jobId: string) => (await api.getJob({ jobId }, unhurried())).job?.state;

async function indicesOf(api: Api, jobId: string): Promise<number[]> {
  const { verdicts } = await api.listVerdicts({ jobId, pageSize: 1000, pageToken: "" }, unhurried());
  return verdicts.map(({ index }) => index);
}

/** In a store of 9 MiB, a first job leaves room for a second one's inputs, and for half of its results. */
async function fillUp(api: Api, log: () => string) {
  const first = await submit(api, 2 * INPUTS, 0.25);
  expect((await awaitJob(api, first)).summary).toMatchObject({ notRobust: 2 * INPUTS });
  const second = await submit(api, INPUTS, 0.5);
  await expect.poll(log, PATIENT).toContain("job waits for room");
  expect(await stateOf(api, second)).toBe(JobState.QUEUED);
  await expect(upload(api, randomBytes(5 * MIB))).rejects.toMatchObject(FULL);
  expect(await indicesOf(api, first)).toHaveLength(2 * INPUTS);
  return { first, second, acknowledged: await indicesOf(api, second) };
}

async function expectRecovery(api: Api, { first, second, acknowledged }: Awaited<ReturnType<typeof fillUp>>) {
  await api.deleteJob({ jobId: first }, unhurried());
  expect((await awaitJob(api, second)).summary).toMatchObject({ notRobust: INPUTS, unknown: 0 });
  const indices = await indicesOf(api, second);
  expect(indices.slice(0, acknowledged.length)).toEqual(acknowledged);
  expect(indices.toSorted((a, b) => a - b)).toEqual([...Array(INPUTS).keys()]);
  for (const index of indices) {
    expect((await api.getCounterexample({ jobId: second, index }, unhurried())).point).toHaveLength(
      4 * FEATURES,
    );
  }
  await upload(api, randomBytes(MIB));
}

/** A folder on a disk of 9 MiB, which only these tests can see. */
async function smallDisk(skip: TestContext["skip"]): Promise<string> {
  skip(
    spawnSync("unshare", ["-rm", "true"]).status !== 0,
    "a small disk needs Linux, and its mount namespaces",
  );
  const folder = freshFolder();
  const script = 'mount -t tmpfs -o size=9m tmpfs "$0" && echo mounted && exec cat';
  const holder = spawn("unshare", ["-rm", "sh", "-c", script, folder]);
  atEnd(() => holder.kill());
  await once(holder.stdout, "data");
  return `/proc/${holder.pid}/root${folder}`;
}

function fillDisk(disk: string): void {
  expect(() => {
    for (;;) appendFileSync(join(disk, "filler"), Buffer.alloc(4096));
  }).toThrow("ENOSPC");
}

it("keeps a full disk's results, starts again on it, and goes on once a job is deleted", async ({ skip }) => {
  const disk = await smallDisk(skip);
  const serve = () => start(["serve", "--port", "0", "--workers", "1", "--state", join(disk, "state")]);

  const server = await serve();
  const jobs = await fillUp(apiOf(server), server.log);
  await server.stop("SIGKILL");
  fillDisk(disk);
  const again = await serve();
  await expectRecovery(apiOf(again), jobs);
  expect(await again.stop()).toBe(0);
  expect(existsSync(join(disk, "state/store.lock"))).toBe(false);
});

it("refuses an upload under `up` while the disk of NATS is full, and goes on once it has room", async ({
  skip,
}) => {
  const disk = await smallDisk(skip);
  const up = await start(["up", "--port", "0", "--batchers", "1", "--state", join(disk, "state")]);
  const api = apiOf(up);
  const { id } = await awaitJob(api, await submit(api, 20, 0.25));
  fillDisk(disk);
  const blob = randomBytes(MIB);
  await expect(upload(api, blob)).rejects.toMatchObject({
    ...FULL,
    message: expect.stringContaining("no space left"),
  });
  expect(await indicesOf(api, id)).toHaveLength(20);
  rmSync(join(disk, "filler"));
  await vi.waitFor(() => upload(api, blob), PATIENT);
  expect((await awaitJob(api, await submit(api, 20, 0.5))).summary).toMatchObject({ notRobust: 20 });
  expect(await indicesOf(api, id)).toHaveLength(20);
});

async function startOnNats(settings: object) {
  const nats = await TestNats.start(settings);
  atEnd(() => nats.stop());
  const services = await startServices(["--nats", nats.url]);
  const [gateway] = await Promise.all([services.gateway(), services.batcher()]);
  return { nats, gateway, api: apiOf(gateway) };
}

it("keeps a full JetStream's results, and goes on once a job is deleted", async () => {
  const jetstream = { store_dir: freshFolder(), max_file_store: 10.5 * MIB };
  const { api, gateway } = await startOnNats({ jetstream });
  await expectRecovery(api, await fillUp(api, gateway.log));
});

it("works in an account that demands a limit for each stream", async () => {
  const account = {
    jetstream: { max_file: 40 * MIB, max_bytes_required: true },
    users: [{ user: "u", password: "p" }],
  };
  const { api, nats } = await startOnNats({ accounts: { team: account }, no_auth_user: "u" });
  await expect(upload(api, randomBytes(16 * MIB))).rejects.toMatchObject(FULL);
  expect((await awaitJob(api, await submit(api, INPUTS, 0.5))).summary).toMatchObject({ notRobust: INPUTS });
  // At its limit the log must refuse new results, and never drop old ones.
  const { config } = await (await nats.connect()).manager.streams.info(STREAM.log);
  expect(config).toMatchObject({ discard: "new" });
});
