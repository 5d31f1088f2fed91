import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { SLOW_TO_IMPORT } from "../../runtime/workers/testing/slow-model.js";
import { LARGER } from "./models.js";
import { exitOf, Sandbox } from "./sandbox.js";

/** By then a command has started, and is in the midst of loading. */
const BUSY_MS = 1500;
/** Generous for a busy machine. Each of the files below takes several times as long to load. */
const PROMPT_MS = 2500;

/** Members of a gzip file are read one after the other, so a long text need not be built. */
const repeated = (head: string, part: string, times: number) =>
  Buffer.concat([gzipSync(head), ...new Array(times).fill(gzipSync(part))]);

const DECLARATIONS = ["X_0", "X_1", "Y_0", "Y_1"].map((name) => `(declare-const ${name} Real)`).join("");
const FILES = {
  "slow.onnx": SLOW_TO_IMPORT,
  "m.onnx": LARGER,
  "slow.vnnlib.gz": repeated(DECLARATIONS, "(assert (<= (* 1.5 X_0) (/ 7.1 3)))\n".repeat(10_000), 300),
  "slow.csv.gz": repeated("", "0,0.75,0.25\n".repeat(2_000_000), 4),
};

test.each(["slow.onnx slow.vnnlib.gz", "m.onnx slow.vnnlib.gz"])(
  "vnnlib %s keeps its time-out",
  async (files) => {
    const sandbox = new Sandbox(FILES);
    const start = performance.now();
    const exit = await sandbox.run(`vnnlib ${files} --workers 1 --timeout ${BUSY_MS / 1000}`);
    expect(exit).toMatchObject({ status: 0, stdout: "timeout\n" });
    expect(performance.now() - start).toBeLessThan(BUSY_MS + PROMPT_MS);
  },
);

test.each([
  ["SIGINT", "vnnlib m.onnx slow.vnnlib.gz"],
  ["SIGTERM", "verify --model slow.onnx --inputs slow.csv.gz --epsilon 0.1"],
  ["SIGINT", "radius --model m.onnx --inputs slow.csv.gz --max-epsilon 0.1"],
] as const)("%s ends %s while it loads", async (signal, line) => {
  const child = new Sandbox(FILES).start(`${line} --workers 1`);
  const exit = exitOf(child);
  await sleep(BUSY_MS);
  const start = performance.now();
  child.kill(signal);
  expect(await exit).toMatchObject({ status: 130 });
  expect(performance.now() - start).toBeLessThan(PROMPT_MS);
});
