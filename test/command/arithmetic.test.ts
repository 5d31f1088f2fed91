import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { WITHIN_ROUNDING } from "../../core/network/rounding.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import type { Bracket } from "../../results/types.js";
import { ROOT, Sandbox } from "./sandbox.js";

const OFFSET = 1024;

/** Class 0 leads by `x − 0.25`, but x passes through x + 1024, which float32 rounds to multiples of 2⁻¹³. */
const DETOUR = writeNetwork(
  denseNetwork(
    [[1, OFFSET]],
    [
      [1, -OFFSET],
      [0, 0.25],
    ],
  ),
);

/** At ε = 0.125, the first keeps a lead of 0.375. The second keeps 1.5 · 2⁻¹⁴, which no one rounding undoes. */
const FILES = { "m.onnx": DETOUR, "x.csv": `0,0.75\n0,${0.375 + 1.5 * 2 ** -14}\n` };
const SOURCES = "--model m.onnx --inputs x.csv --label-column first --clip none --workers 1 --out out";
const VERIFY = `verify ${SOURCES} --epsilon 0.125 --certificates`;

test("--arithmetic exact proves what rounding may overturn, and its folder stays exact", async () => {
  const sandbox = new Sandbox(FILES);
  await sandbox.run(`${VERIFY} --arithmetic exact`);
  expect(sandbox.results().map(({ verdict }) => verdict)).toEqual(["robust", "robust"]);
  expect((await sandbox.run("check out")).stdout).toMatch(/Arithmetic +exact/);
  expect(await sandbox.run(VERIFY)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("arithmetic was"),
  });

  for (const name of ["out/run.json", "out/summary.json"]) {
    const stored = JSON.parse(sandbox.read(name));
    stored.settings.arithmetic = "model";
    writeFileSync(sandbox.path(name), JSON.stringify(stored));
  }
  expect(await sandbox.run("check out")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("input 1"),
  });
});

test.each([
  ["", "the model's own precision"],
  [" --strategy batch", "the model's own precision"],
  [" --arithmetic float32 --strategy single", "float32, in any order"],
])("verify%s proves only what rounding cannot overturn", async (flags, words) => {
  const sandbox = new Sandbox(FILES);
  const { stdout, stderr } = await sandbox.run(VERIFY + flags);
  expect(sandbox.results().map(({ verdict }) => verdict)).toEqual(["robust", "unknown"]);
  expect(sandbox.results()[1].marginBound ?? 0).toBeLessThanOrEqual(0);
  expect(stderr).not.toContain("warning");
  expect(stdout).toMatch(new RegExp(`Arithmetic +${words}`));
  expect(await sandbox.run(`check out${flags ? " --allow-unchecked" : ""}`)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(new RegExp(`Arithmetic +${words}`)),
  });
});

test("a constant that swallows the input in float32 leaves a model that loads, and gets no proof", async () => {
  const swallowing = denseNetwork(
    [[1, 2 ** 30]],
    [[1, -(2 ** 30)]],
    [
      [1, 0],
      [0, 0.25],
    ],
  );
  const sandbox = new Sandbox({ "m.onnx": writeNetwork(swallowing), "x.csv": "0,150.5\n0,64.5\n" });
  expect(await sandbox.run(`verify ${SOURCES} --epsilon 1`)).toMatchObject({
    status: 0,
  });
  expect(sandbox.results().map(({ verdict, reason }) => [verdict, reason])).toEqual([
    ["unknown", WITHIN_ROUNDING],
    ["not_robust", undefined],
  ]);
});

test("radius proves less under rounding", async () => {
  const provedIn = async (arithmetic: string) => {
    const sandbox = new Sandbox(FILES);
    await sandbox.run(`radius ${SOURCES} --max-epsilon 0.125 --arithmetic ${arithmetic}`);
    return sandbox.results<Bracket>().map(({ provedUpTo }) => provedUpTo === 0.125);
  };
  expect(await provedIn("exact")).toEqual([true, true]);
  expect(await provedIn("model")).toEqual([true, false]);
});

test("a counterexample that only the weights left out of the search's network give is found", async () => {
  const files = { model: "fashion.onnx", inputs: "fashion-images.idx.gz", labels: "fashion-labels.idx.gz" };
  const sources = Object.entries(files).flatMap(([name, file]) => [
    `--${name}`,
    join(ROOT, "examples", file),
  ]);
  const sandbox = new Sandbox();
  await sandbox.run("verify --epsilon 12/255 --indices 167 --workers 1 --out out", ...sources);
  expect(sandbox.results()).toMatchObject([{ verdict: "not_robust" }]);
});
