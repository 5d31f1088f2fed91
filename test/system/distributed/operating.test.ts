import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterEach, expect, it } from "vitest";
import { matMulModel } from "../../../bench/models.js";
import { awaitJob, submitJob } from "../../../bench/raw-jobs.js";
import { bytesOf } from "../../../proto/arrays.js";
import { InputSet } from "../../../proto/gen/batchproof/v1/job.js";
import { TestNats } from "../../../runtime/nats/testing/test-nats.js";
import { freePorts } from "../../../runtime/supervisor/free-ports.js";
import { apiOf, atEnd, closeAll, freshFolder, PATIENT, start, unhurried } from "./harness.js";

afterEach(closeAll);

const inputsOf = (count: number, features: number) =>
  InputSet.fromPartial({
    shape: [features],
    centres: bytesOf(new Float32Array(count * features).map((_, at) => Math.sin(at))),
  });

it("is ready only while NATS answers, and alive throughout", async () => {
  const nats = await TestNats.start();
  atEnd(() => nats.stop());
  const [port] = await freePorts(1);
  await start(["service", "bandit", "--port", "0", "--nats", nats.url, "--probe-port", `${port}`]);
  const probe = () =>
    Promise.all(
      ["readyz", "livez"].map(async (path) => (await fetch(`http://127.0.0.1:${port}/${path}`)).status),
    );
  expect(await probe()).toEqual([200, 200]);
  await nats.kill();
  await expect.poll(probe, PATIENT).toEqual([503, 200]);
  await nats.revive();
  await expect.poll(probe, PATIENT).toEqual([200, 200]);
});

it.each(["serve", "up"])(
  "restores the backup of `%s` in another folder, and finishes its open job",
  async (command) => {
    const [state, restored, archive] = [freshFolder(), freshFolder(), join(freshFolder(), "backup.tar")];
    const open = (folder: string) => start([command, "--port", "0", "--workers", "1", "--state", folder]);
    const server = await open(state);
    const api = apiOf(server);
    const submit = (count: number) =>
      submitJob(api, matMulModel(1, 8, 3), inputsOf(count, 8), { epsilon: [0.1], maxBatch: 1 });
    const ended = await awaitJob(api, await submit(20));
    const page = { jobId: ended.id, pageSize: 100, pageToken: "" };
    const verdicts = await api.listVerdicts(page, unhurried());
    const interrupted = await submit(3000);
    // A job that no gateway has taken yet has nothing to pause.
    await expect
      .poll(() => server.log().split("job started"), { timeout: 15_000, interval: 2 })
      .toHaveLength(3);
    await server.stop();
    expect(server.log()).toContain("job paused");
    execFileSync("tar", ["-cf", archive, "-C", state, "."]);
    execFileSync("tar", ["-xf", archive, "-C", restored]);

    const again = apiOf(await open(restored));
    expect(await again.listVerdicts(page, unhurried())).toEqual(verdicts);
    expect((await awaitJob(again, interrupted)).summary).toMatchObject({ inputs: 3000, unknown: 0 });
  },
);

it("is within 300 MiB of where it began once ten models of 50 MB are verified and deleted", async () => {
  const server = await start(["serve", "--port", "0", "--workers", "2", "--state", freshFolder()]);
  const api = apiOf(server);
  const residentMib = () => Number(execFileSync("ps", ["-o", "rss=", "-p", `${server.pid}`])) / 1024;
  const before = residentMib();
  const features = 12_500;
  const model = matMulModel(1, features, 1000);
  for (let round = 0; round < 10; round++) {
    model[model.length >> 1] = round;
    const jobId = await submitJob(api, model, inputsOf(2, features), { epsilon: [1e-6] });
    expect((await awaitJob(api, jobId)).summary).toMatchObject({ robust: 2 });
    await api.deleteJob({ jobId }, unhurried());
  }
  await expect.poll(() => residentMib() - before, { timeout: 15_000, interval: 250 }).toBeLessThan(300);
});
