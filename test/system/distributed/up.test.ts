import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, it } from "vitest";
import { natsOf, processesOf, startServer } from "../../../bench/servers.js";
import { verify } from "../../../index.js";
import { Nats } from "../../../runtime/nats/connection.js";
import { BATCHERS, STREAM } from "../../../runtime/nats/layout.js";
import { storedMessages } from "../../../runtime/nats/testing/test-nats.js";
import { silentLogger } from "../../../runtime/telemetry/logger.js";
import {
  apiOf,
  atEnd,
  cpuSecondsOf,
  disturbed,
  EXAMPLE,
  embeddedVerdicts,
  exampleJob,
  isAlive,
  PATIENT,
  start,
  startUp,
  startVerify,
  unhurried,
  verdictsOf,
} from "./harness.js";

const JOB = exampleJob();
let expected: string[];
beforeAll(async () => {
  expected = await embeddedVerdicts(JOB);
});

describe("a running up", () => {
  let up: Awaited<ReturnType<typeof startUp>>;
  let nats: Nats;
  const pidOf = (name: string) => processesOf(up.state)[name];
  const batchers = () => ["batcher-1", "batcher-2"].map(pidOf);
  const held = async () => (await nats.manager.consumers.info(STREAM.batches, BATCHERS)).num_ack_pending;

  beforeAll(async () => {
    up = await startUp();
    nats = await Nats.connect(natsOf(up.state), silentLogger);
    atEnd(() => nats.close());
  });

  it("lists its processes", () => {
    const names = ["bandit", "batcher-1", "batcher-2", "bounder", "clusterer", "gateway", "nats"];
    expect(Object.keys(processesOf(up.state)).sort()).toEqual(names);
    expect(names.map(pidOf).every(isAlive)).toBe(true);
  });

  it("keeps a second up out of its folder, and says so when its port is taken", async () => {
    await expect(startServer(["up", "--port", "0", "--state", up.state])).rejects.toThrow(
      /status 2.*another "up"/,
    );
    await expect(startUp(["--port", up.address.split(":")[1]])).rejects.toThrow(/status 2.*port is in use/s);
  });

  it("frees the CPU within two seconds of a cancellation", async () => {
    const cpuSeconds = () => batchers().map(cpuSecondsOf);
    const idle = cpuSeconds();
    const controller = new AbortController();
    const endless = { ...EXAMPLE, epsilon: 0.3, first: 8, timeout: 3600, variants: { skipAttack: true } };
    const run = verify({ ...endless, strategy: "single", server: up.address, signal: controller.signal });
    await expect.poll(() => cpuSeconds().every((now, n) => now > idle[n] + 2), PATIENT).toBe(true);
    const busy = cpuSeconds();
    controller.abort();
    await expect(run).rejects.toMatchObject({ code: "cancelled" });
    await expect.poll(held, PATIENT).toBe(0);
    // Long enough for a solver that went on to show. CPU time cannot be inflated by a loaded machine.
    await sleep(3000);
    for (const [n, now] of cpuSeconds().entries()) expect(now - busy[n]).toBeLessThan(2);
  });

  it.each(["batcher-1", "bounder", "clusterer", "bandit", "gateway", "nats"])(
    "gives one right verdict per input when %s is killed in mid-job",
    async (name) => {
      const victim = pidOf(name);
      const { jobId, finished } = await disturbed(JOB, up, batchers(), async () => {
        process.kill(victim, "SIGKILL");
      });
      expect(verdictsOf(await finished)).toEqual(expected);
      const { verdicts } = await apiOf(up).listVerdicts(
        { jobId, pageSize: 1000, pageToken: "" },
        unhurried(),
      );
      expect(verdicts).toHaveLength(expected.length);
      await expect.poll(() => pidOf(name) ?? victim, PATIENT).not.toBe(victim);
    },
  );

  it("frees all storage when its jobs are deleted", async () => {
    const api = apiOf(up);
    await startVerify([...exampleJob(20), "--certificates", "--server", up.address]).finished;
    expect(await storedMessages(nats)).toHaveProperty(STREAM.log);
    const { jobs } = await api.listJobs({ pageSize: 100, pageToken: "" }, unhurried());
    for (const { id } of jobs) await api.deleteJob({ jobId: id }, unhurried());
    await expect.poll(() => storedMessages(nats), PATIENT).toEqual({});
  });

  it("drains on SIGTERM in mid-job, and resumes the job at the next start", async () => {
    const pids = Object.values(processesOf(up.state));
    let stopped: Promise<number | null> | undefined;
    const { finished } = await disturbed(JOB, up, batchers(), async () => {
      stopped = up.stop();
      await expect.poll(() => up.log(), PATIENT).toContain("job paused");
    });
    expect(await stopped).toBe(0);
    expect(pids.filter(isAlive)).toEqual([]);
    expect(existsSync(join(up.state, "processes.json"))).toBe(false);
    const port = up.address.split(":")[1];
    up = { ...up, ...(await start(["up", "--port", port, "--state", up.state, "--batchers", "2"])) };
    expect(verdictsOf(await finished)).toEqual(expected);
  });

  it("leaves no orphan when it is killed itself", async () => {
    const pids = Object.values(processesOf(up.state));
    await up.stop("SIGKILL");
    await expect.poll(() => pids.filter(isAlive), PATIENT).toEqual([]);
  });
});
