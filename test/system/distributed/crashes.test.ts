import { resolve } from "node:path";
import { beforeAll, expect, it, vi } from "vitest";
import { COMMAND } from "../../../bench/servers.js";
import { JobState } from "../../../proto/gen/batchproof/v1/gateway.js";
import { freePorts } from "../../../runtime/supervisor/free-ports.js";
import { SupervisedProcess } from "../../../runtime/supervisor/supervised-process.js";
import {
  apiOf,
  atEnd,
  embeddedVerdicts,
  exampleJob,
  freshFolder,
  PATIENT,
  startUp,
  startVerify,
  unhurried,
  verdictsOf,
} from "./harness.js";

const GOOD = exampleJob(60);
const BAD = [...GOOD, "--seed", "666"];
const poisoning = (task: string) => ({
  NODE_OPTIONS: `--require ${JSON.stringify(resolve("test/system/distributed/poison.cjs"))}`,
  POISONED_TASK: task,
});

let expected: string[];
beforeAll(async () => {
  expected = await embeddedVerdicts(GOOD);
});

/** Runs the two jobs side by side, and returns why the bad one failed. */
async function failureBesideGoodJob(address: string) {
  const api = apiOf({ address });
  startVerify([...BAD, "--server", address]);
  const badJob = async () => {
    const listed = await api.listJobs({ pageSize: 10, pageToken: "" }, unhurried()).catch(() => undefined);
    return listed?.jobs.find(({ spec }) => spec?.seed === 666);
  };
  // Not `expect.poll`, which loses its test when a concurrent one ends.
  await vi.waitUntil(badJob, PATIENT);
  expect(verdictsOf(await startVerify([...GOOD, "--server", address]).finished)).toEqual(expected);
  await vi.waitUntil(async () => (await badJob())?.endTime, { ...PATIENT, interval: 250 });
  const { state, createTime, endTime, failure } = await vi.waitUntil(badJob, PATIENT);
  expect(state).toBe(JobState.FAILED);
  expect(Number(endTime) - Number(createTime)).toBeLessThan(60_000);
  return failure?.reason;
}

// They mostly wait for leases to lapse, so they share the machine.
it.concurrent("fails a job that always kills its batcher within a minute, and finishes the one beside it", async () => {
  const { address } = await startUp([], poisoning("decide"));
  expect(await failureBesideGoodJob(address)).toBe("JOB_KILLS_WORKERS");
});

it.concurrent("fails a job that always kills the server, and goes on without a bounder that a job kills", async () => {
  const [port] = await freePorts(1);
  const args = [COMMAND, "serve", "--port", `${port}`, "--state", freshFolder(), "--workers", "1"];
  const env = { ...process.env, ...poisoning("decide") };
  const server = new SupervisedProcess(
    { name: "serve", command: process.execPath, args, env, readyLine: /^listening/ },
    { line() {}, spawned() {}, died() {} },
  );
  atEnd(() => server.stop(0));
  await server.ready;
  expect(await failureBesideGoodJob(`127.0.0.1:${port}`)).toBe("JOB_KILLS_SERVER");

  const up = await startUp(["--batchers", "1"], poisoning("bound"));
  expect(verdictsOf(await startVerify([...BAD, "--server", up.address]).finished)).toEqual(expected);
  expect(up.log()).toMatch(/a process died.*"bounder"/);
});
