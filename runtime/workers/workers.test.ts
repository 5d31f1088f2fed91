import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, expect, it, vi } from "vitest";
import { WorkerCrash, Workers } from "./workers.js";

const folder = mkdtempSync(join(tmpdir(), "batchproof-workers-"));
const file = join(folder, "tasks.mjs");
writeFileSync(
  file,
  `import { threadId } from "node:worker_threads";
  export const thread = () => threadId;
  export const spin = (started, budget) => { Atomics.store(started, 0, 1); while (budget.secondsLeft() > 0); };
  export const fail = (message) => { throw new Error(message); };
  export const abort = () => { throw new WebAssembly.RuntimeError("Aborted(OOM)"); };
  export const die = () => process.exit(1);`,
);
const workers = new Workers(1);
const run = workers.tasksOf<{
  thread(input: null): number;
  spin(started: Int32Array): void;
  fail(message: string): void;
  abort(input: null): void;
  die(input: null): void;
}>(pathToFileURL(file));

afterAll(async () => {
  await workers.close();
  rmSync(folder, { recursive: true });
});

it("cancels a running task and keeps its thread", async () => {
  const before = await run("thread", null);
  const started = new Int32Array(new SharedArrayBuffer(4));
  const controller = new AbortController();
  const spinning = run("spin", started, controller.signal);
  await vi.waitUntil(() => Atomics.load(started, 0), { timeout: 60_000 });
  controller.abort();
  await expect(spinning).rejects.toMatchObject({ code: "cancelled" });
  expect(await run("thread", null)).toBe(before);
});

it("tells a task's error from a dead thread, and goes on after both", async () => {
  const error = await run("fail", "no luck").catch((error) => error);
  expect(error).toMatchObject({ code: "internal", message: "no luck" });
  expect(error).not.toBeInstanceOf(WorkerCrash);
  await expect(run("die", null)).rejects.toBeInstanceOf(WorkerCrash);
  expect(await run("thread", null)).toBeGreaterThan(0);
});

it("replaces a thread whose WebAssembly has aborted, and with it that instance", async () => {
  const before = await run("thread", null);
  await expect(run("abort", null)).rejects.toThrow("Aborted(OOM)");
  expect(await run("thread", null)).not.toBe(before);
});
