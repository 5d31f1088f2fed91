import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { denseNetwork } from "../../core/testing/networks.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { compare, verify } from "./built.js";
import { LARGER } from "./models.js";
import { Sandbox } from "./sandbox.js";

/** `LARGER` with 0.25 added to the score of class 1. */
// biome-ignore format: matrices
const TILTED = writeNetwork(denseNetwork([[1, 0, 0], [0, 1, 0]], [[1, 0, 0], [0, 1, 0.25]]));

/** Under `LARGER`, class 0 leads by 0.75, 0.3, 0.22 and −0.1. An ε of 0.1 takes a lead of 0.2. */
// biome-ignore format: rows
const INPUTS = [[0.875, 0.125], [0.6, 0.3], [0.62, 0.4], [0.4, 0.5]];

test("compare finds the regressions of a shuffled set without labels, exports them, and gates", async () => {
  const sandbox = new Sandbox();
  const options = { epsilon: 0.1, workers: 1 };
  const [old, fresh, wider] = ["old", "new", "wider"].map((folder) => sandbox.path(folder));
  await verify({ ...options, model: LARGER, inputs: INPUTS, out: old });
  await verify({ ...options, model: TILTED, inputs: INPUTS.toReversed(), out: fresh });
  const expected = { shared: 4, worse: [1, 2], better: [0], changedPredictions: [1], warnings: [] };
  expect(await compare(old, fresh)).toMatchObject(expected);

  const failed = await sandbox.run("compare old new --junit junit.xml --csv changes.csv");
  expect(failed).toMatchObject({ status: 1, stderr: expect.stringContaining("2 of 4 inputs got worse") });
  expect(failed.stdout).toMatch(/^1 +1 +worse +Robust +Not robust +0 → 1$/m);
  expect(sandbox.read("junit.xml")).toMatch(/tests="4" failures="2".*"input 1".*Robust → Not robust/s);
  expect(sandbox.read("changes.csv").split("\r\n").slice(0, 3)).toEqual([
    "index,label,className,change,oldIndex,oldPredicted,oldVerdict,newPredicted,newVerdict",
    "0,1,1,better,3,1,not_robust,1,robust",
    "1,1,1,worse,2,0,robust,1,not_robust",
  ]);
  const passed = await sandbox.run("compare old new --max-regressions 2 --json");
  expect([passed.status, JSON.parse(passed.stdout)]).toMatchObject([0, expected]);

  await verify({ ...options, model: LARGER, inputs: INPUTS, epsilon: 0.2, out: wider });
  expect(await sandbox.run("compare old wider")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("asked different questions"),
  });
  await verify({ ...options, model: LARGER, inputs: [[0.9, 0.1]], out: sandbox.path("other") });
  await expect(compare(old, sandbox.path("other"))).rejects.toThrow("no input in common");
  writeFileSync(sandbox.path("new/results.jsonl"), "");
  await expect(compare(old, fresh)).rejects.toThrow("is unfinished");
});
