// Release 0.1.0 wrote the samples in fixtures/version-1. They must go on opening, resuming and passing the check.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { checkRun } from "../checker/check-run.js";
import { readRun } from "../formats/results/read-run.js";
import { FLOAT32_NOTE } from "../formats/results/versions.js";
import { ROOT, Sandbox } from "./command/sandbox.js";
import { expectSampleJobToFinish } from "./testing/sample-job.js";

function samples(): Sandbox {
  const sandbox = new Sandbox();
  cpSync(join(ROOT, "test/fixtures/version-1"), sandbox.folder, { recursive: true });
  return sandbox;
}

const COMMANDS = {
  verify: "verify --inputs table.csv --epsilon 0.3",
  radius: "radius --inputs pixels.npy --max-epsilon 1 --clip none",
};

const DEFAULT_NAMES = { verify: "model-verify-a0e3f448", radius: "model-radius-e82fec7f" };

describe.each(["verify", "radius"] as const)("a folder of %s", (command) => {
  const line = `${COMMANDS[command]} --model model.onnx --certificates --workers 1`;
  const check = (sandbox: Sandbox, folder: string) =>
    checkRun(readRun(folder), { model: sandbox.path("model.onnx") });

  it("passes the check, which says what its region is", async () => {
    const sandbox = samples();
    const { failures, found, notes } = await check(sandbox, sandbox.path(command));
    expect(failures).toEqual([]);
    expect(Math.min(found.proof, found.counterexample)).toBeGreaterThanOrEqual(3);
    expect(notes).toContain(FLOAT32_NOTE);
  });

  it.each(["--out", "its default name"])("resumes as version 1 under %s", async (place) => {
    const sandbox = samples();
    const [whole, half] = [command, `${command}-half`].map((name) => readRun(sandbox.path(name)));
    let folder = half.folder;
    if (place !== "--out") {
      folder = sandbox.path(`batchproof-results/${DEFAULT_NAMES[command]}`);
      cpSync(half.folder, folder, { recursive: true });
    }
    const { status, stderr } = await sandbox.run(line, ...(place === "--out" ? ["--out", folder] : []));
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining("3 of 6 are decided") });
    expect(stderr).toContain(FLOAT32_NOTE);
    const { summary, results } = readRun(folder);
    expect(results.slice(0, 3)).toEqual(half.results);
    expect(summary).toMatchObject({ formatVersion: 1, robust: whole.summary?.robust, unknown: 0 });
    expect((await check(sandbox, folder)).failures).toEqual([]);
  });
});

it("finishes the open job of a server's state folder", async () => {
  await expectSampleJobToFinish(samples().start("serve --state state --port 0 --workers 1"));
});
