// Each fixtures/version-N holds what a release stored in that format version. It must go on opening, resuming and
// passing the check.
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { checkQuery } from "../checker/check-query.js";
import { checkRun } from "../checker/check-run.js";
import { jobIdOf } from "../gateway/jobs/job-id.js";
import { Migration } from "../proto/gen/batchproof/v1/gateway.js";
import { renderReport } from "../report/render-report.js";
import { linesText } from "../results/json-files.js";
import { pathsOf } from "../results/paths.js";
import { readQueryFolder } from "../results/query-folder.js";
import { readRun } from "../results/read-run.js";
import { FLOAT32_NOTE, MIGRATED_NOTE } from "../results/versions.js";
import { ROOT, Sandbox } from "./command/sandbox.js";
import { expectSampleJobToFinish } from "./testing/sample-job.js";

function samples(version: number): Sandbox {
  const sandbox = new Sandbox();
  cpSync(join(ROOT, `test/fixtures/version-${version}`), sandbox.folder, { recursive: true });
  return sandbox;
}

const COMMANDS = {
  verify: "verify --model model.onnx --inputs table.csv --epsilon 0.3",
  radius: "radius --model model.onnx --inputs pixels.npy --max-epsilon 1 --clip none --scale 255",
  patch: "verify --model conv.onnx --inputs images.npy --perturbation patch --epsilon 1",
};
const FLAGS = "--arithmetic exact --certificates --workers 1";

/** Returns the check's notes. */
async function expectToPass(folder: string, model?: string): Promise<string[]> {
  const { failures, found, notes } = await checkRun(readRun(folder), { model });
  expect(failures).toEqual([]);
  expect(found.proof).toBeGreaterThan(0);
  expect(found.noCertificate + found.solver + found.undecided).toBe(0);
  return notes;
}

describe.each(["verify", "radius"] as const)("a folder of %s in version 1", (name) => {
  const DEFAULT_NAMES = { verify: "model-verify-a0e3f448", radius: "model-radius-e82fec7f" };

  it("passes the check and is reported, with what its region is", async () => {
    const sandbox = samples(1);
    expect(await expectToPass(sandbox.path(name), sandbox.path("model.onnx"))).toContain(FLOAT32_NOTE);
    expect(readRun(sandbox.path(name)).notes).toEqual([`warning: ${FLOAT32_NOTE}`]);
    expect(renderReport([readRun(sandbox.path(name))])).toContain(FLOAT32_NOTE);
  });

  it.each([
    ["unfinished, under its default name", `${name}-half`, `batchproof-results/${DEFAULT_NAMES[name]}`, ""],
    ["finished, under --out", name, "out", " --out out"],
  ])("is migrated without its proofs when it is resumed %s", async (_, sample, place, out) => {
    const sandbox = samples(1);
    const [folder, model] = [place, "model.onnx"].map((path) => sandbox.path(path));
    cpSync(sandbox.path(sample), folder, { recursive: true });
    const before = readRun(folder);
    const { status, stderr } = await sandbox.run(`${COMMANDS[name]} ${FLAGS}${out}`);
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining(MIGRATED_NOTE) });
    expect(stderr).not.toContain("are decided");
    const { robust } = readRun(sandbox.path(name)).summary ?? {};
    expect(readRun(folder).summary).toMatchObject({ formatVersion: 2, inputs: 6, robust, unknown: 0 });
    expect(await expectToPass(folder, model)).not.toContain(FLOAT32_NOTE);

    const original = readRun(pathsOf(folder).original);
    expect(original).toMatchObject({ formatVersion: 1, results: before.results, summary: before.summary });
    if (original.summary) await expectToPass(original.folder, model);
  });
});

it("refuses to migrate a folder of version 1 to other inputs", async () => {
  const sandbox = samples(1);
  writeFileSync(sandbox.path("table.csv"), sandbox.read("table.csv").replace("0.75", "0.76"));
  const { status, stderr } = await sandbox.run(`${COMMANDS.verify} ${FLAGS} --out verify`);
  expect({ status, stderr }).toEqual({
    status: 2,
    stderr: expect.stringContaining("other settings (inputs"),
  });
  expect(readRun(sandbox.path("verify")).formatVersion).toBe(1);
});

it.each(["verify", "radius", "patch"] as const)(
  "checks, reports and resumes a folder of %s in version 2",
  async (name) => {
    const sandbox = samples(2);
    const [folder, model] = [name, COMMANDS[name].split(" ")[2]].map((path) => sandbox.path(path));
    await expectToPass(folder, model);
    const whole = readRun(folder);
    expect(renderReport([whole])).toContain(whole.modelHash);

    const kept = whole.results.slice(0, 2);
    writeFileSync(pathsOf(folder).results, linesText(kept));
    rmSync(pathsOf(folder).summary);
    const { status, stderr } = await sandbox.run(`${COMMANDS[name]} ${FLAGS} --out ${name}`);
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringMatching(/2 of \d are decided/) });
    const { results, summary } = readRun(folder);
    expect(results.slice(0, 2)).toEqual(kept);
    expect(summary).toMatchObject({ robust: whole.summary?.robust, unknown: 0 });
    await expectToPass(folder, model);
  },
);

// The sigmoid network has ReLUs, and cases on neurons. Attention has cases on inputs, and the root has no bounds without them.
// The next has a ReLU whose interval is so nearly symmetric that its default slope differs from today's.
// The last has one Softmax, which version 2 lowered as a quotient.
it.each(["sigmoid", "attention", "root", "symmetric", "softmax"])(
  "checks the %s network's proofs in a folder of version 2",
  async (name) => {
    const folder = join(ROOT, "test/fixtures/version-2/nonlinear", name);
    await expectToPass(folder, `${folder}.onnx`);
  },
);

it("proves a folder of version 2 again under today's default arithmetic, and keeps the original", async () => {
  const sandbox = samples(2);
  const [folder, model] = ["verify", "model.onnx"].map((path) => sandbox.path(path));
  const before = readRun(folder);
  expect(before.settings.arithmetic).toBe("exact");
  const { status, stderr } = await sandbox.run(`${COMMANDS.verify} --certificates --workers 1 --out verify`);
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining(MIGRATED_NOTE) });
  expect(readRun(folder).summary).toMatchObject({
    robust: before.summary?.robust,
    settings: { arithmetic: "model" },
  });
  await expectToPass(folder, model);
  expect(readRun(pathsOf(folder).original).results).toEqual(before.results);
});

it("checks the stored folder of a VNN-LIB query", async () => {
  const sandbox = samples(2);
  const query = readQueryFolder(sandbox.path("vnnlib")) ?? expect.fail("no folder");
  const { failures, found } = await checkQuery(query, { model: sandbox.path("model.onnx") });
  expect([query.answer, failures, found.proof]).toEqual(["unsat", [], 1]);
});

it.each([
  [1, Migration.RESTARTED],
  [2, Migration.UNSPECIFIED],
])("finishes the open job of a state folder with jobs of version %i", async (version, migration) => {
  const job = await expectSampleJobToFinish(
    samples(version).start("serve --state state --port 0 --workers 1"),
  );
  expect(job?.migration).toBe(migration);
});

it("gives each finished job of version 2 as a folder of the region that it proved", async () => {
  const sandbox = samples(2);
  const server = await sandbox.serve();
  for (const [name, formatVersion] of Object.entries({ stated: 2, "exact-balls": 1 })) {
    const folder = sandbox.path(name);
    const { status, stderr } = await sandbox.run(
      `jobs fetch ${jobIdOf(name)} --server ${server} --out ${name}`,
    );
    expect(status, stderr).toBe(0);
    expect(readRun(folder).summary).toMatchObject({ formatVersion, robust: 3, notRobust: 3 });
    await expectToPass(folder);
  }
});
