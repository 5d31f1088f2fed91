import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { SATURATES } from "../../core/network/rounding.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { encodeNpy } from "../../formats/arrays/npy.js";
import { nearestOn } from "../../importer/grid.js";
import { floats, node, writeModel } from "../../importer/testing/write-model.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { readRun } from "../../results/read-run.js";
import type { Bracket } from "../../results/types.js";
import { LARGER } from "./models.js";
import { ROOT, Sandbox } from "./sandbox.js";

const sample = (name: string, file = "model.onnx") =>
  readFileSync(join(ROOT, "test/fixtures/cases", name, file));

/** Class 0 wins below `at`, and ties there. */
const threshold = (at: number) =>
  writeNetwork(
    denseNetwork([
      [0, at],
      [1, 0],
    ]),
  );

/** Runs a command, which must finish and pass the check. */
async function run(line: string, model: Uint8Array, inputs: string | Uint8Array) {
  const sandbox = new Sandbox({ model, inputs });
  const { status, stderr } = await sandbox.run(
    `${line} --model model --inputs inputs --workers 1 --certificates --out out`,
  );
  expect(status, stderr).toBe(0);
  const stored = readRun(sandbox.path("out"));
  expect((await checkRun(stored)).failures).toEqual([]);
  const results = sandbox.results();
  return { sandbox, stored, stderr, results, verdicts: results.map(({ verdict }) => verdict) };
}

it("gives a float64 model a float64 counterexample only where no float32 will do", async () => {
  const stamps = sample("float64-centre", "x.npy");
  const model = sample("float64-centre");
  const near = await run("verify --epsilon 5", model, stamps);
  expect(near.verdicts).toEqual(["not_robust", "robust"]);
  expect(near.stored.counterexample(0)).toBeInstanceOf(Float64Array);
  const wide = await run("verify --epsilon 500", model, stamps);
  expect(wide.stored.counterexample(0)).toBeInstanceOf(Float32Array);
});

it("brackets the radius of time stamps in a table", async () => {
  const rows = [...new Float64Array(new Uint8Array(sample("float64-centre", "x.npy").subarray(-16)).buffer)];
  const { sandbox } = await run(
    "radius --max-epsilon 50",
    sample("float64-centre"),
    `stamp\n${rows.join("\n")}\n`,
  );
  for (const [row, distance] of [2, 20].entries()) {
    const { provedUpTo, refutedAt } = sandbox.results<Bracket>()[row];
    expect(provedUpTo).toBeLessThan(distance);
    expect(refutedAt).toBeGreaterThanOrEqual(distance);
    expect(refutedAt).toBeLessThanOrEqual(provedUpTo + 0.5);
  }
});

it("covers what a float32 model receives, and reports a stated point", async () => {
  // 2^30 + 70 becomes 2^30 + 128.
  const { verdicts, stored } = await run(
    "verify --epsilon 10",
    threshold(2 ** 30 + 128),
    `x\n${2 ** 30 + 60}\n${2 ** 30 + 50}\n`,
  );
  expect(verdicts).toEqual(["not_robust", "robust"]);
  expect([...(stored.counterexample(0) ?? [])]).toEqual([2 ** 30 + 70]);
});

it("finds a float32 counterexample beside a feature that is held at a decimal", async () => {
  const { verdicts, stored } = await run(
    "verify --epsilon 0.25,0 --clip none",
    LARGER,
    "a,b\n0.31,0.11\n0.91,0.11\n",
  );
  expect(verdicts).toEqual(["not_robust", "robust"]);
  expect(stored.counterexample(0)?.[1]).toBe(Math.fround(0.11));
});

it("counts the last grey level when only a multiplication by 1/255 reaches the boundary", async () => {
  const multiplied = (level: number) => Math.fround(level * Math.fround(1 / 255));
  expect(multiplied(63)).toBeGreaterThan(Math.fround(63 / 255));
  const model = threshold(multiplied(63));
  expect((await run("verify --scale 255 --epsilon 8/255", model, "x\n55\n54\n")).verdicts).toEqual([
    "not_robust",
    "robust",
  ]);
  const { sandbox } = await run(
    "radius --max-epsilon 8/255",
    model,
    encodeNpy(Float32Array.of(55 / 255), [1, 1]),
  );
  expect(sandbox.results<Bracket>()[0].refutedAt).toBeCloseTo(8 / 255, 6);
});

it("gives a model that scales pixels itself the pixels, however they are stored", async () => {
  const name = "model-scales-pixels-itself";
  const pixels = sample(name, "x.npy");
  const divided = encodeNpy(
    Float64Array.from(pixels.subarray(-12 * 64), (pixel) => pixel / 255),
    [12, 8, 8, 1],
  );
  for (const inputs of [pixels, divided]) {
    const { results } = await run("verify --epsilon 2/255", sample(name), inputs);
    expect(results.filter(({ verdict }) => verdict !== "robust").map(({ index }) => index)).toEqual([
      2, 6, 7,
    ]);
  }
  const { stderr } = await run("verify --epsilon 2/255 --std 1 --scale 255", sample(name), pixels);
  expect(stderr).toMatch(/warning: the model scales pixels.*itself/);
  expect(stderr).toMatch(/warning: the model gives all 12 inputs one class/);
});

it("gives a model of bytes whole numbers", async () => {
  const { verdicts, stored } = await run(
    "verify --epsilon 60.5 --scale 1",
    sample("uint8-input"),
    sample("uint8-input", "x.npy"),
  );
  const points = stored.inputs.flatMap(({ index }) => [...(stored.counterexample(index) ?? [])]);
  expect(verdicts).toContain("not_robust");
  expect(points.filter((value) => !(Number.isInteger(value) && value >= 0 && value <= 255))).toEqual([]);
});

it("warns of inputs that are normalised twice, although their scale is stated", async () => {
  const rows = Array.from(
    { length: 40 },
    (_, row) => `${1.4 * Math.sin(row)},${1.4 * Math.cos(3 * row)}\n`,
  ).join("");
  const { stderr } = await run(
    "verify --epsilon 0 --mean 0.5 --std 0.25 --scale 1 --label-column none",
    LARGER,
    rows,
  );
  expect(stderr).toContain("warning: the inputs look normalised already");
});

it("proves no radius at which the head may saturate, and holds a saturated centre against a proof", async () => {
  // The scores are x + 1 and x.
  const model = writeModel({
    input: [1, 1],
    nodes: [node("Gemm", ["x", "w", "b"], ["z"]), node("Sigmoid", ["z"], ["y"])],
    constants: { w: floats([1, 2], [1, 1]), b: floats([2], [1, 0]) },
  });
  const { results, stderr } = await run(
    "verify --epsilon 1 --property class --label-column none",
    model,
    "x\n0.5\n30.5\n",
  );
  expect(results).toMatchObject([{ verdict: "robust" }, { verdict: "not_robust", stage: "misclassified" }]);
  expect(stderr).not.toContain("saturate");
  const wide = await run(
    "radius --max-epsilon 30 --property class --label-column none",
    model,
    "x\n0.5\n30.5\n",
  );
  expect(wide.results).toMatchObject([{ reason: SATURATES }, { refutedAt: 0 }]);
  const [{ provedUpTo }] = wide.results as Bracket[];
  expect(provedUpTo).toBeGreaterThan(10);
  expect(provedUpTo).toBeLessThan(13);
});

it("stores the inputs and counterexamples of a model with a fixed batch one by one", async () => {
  const model = writeModel({ input: [4, 2], outputShape: [4, 2], nodes: [node("Relu", ["x"], ["y"])] });
  const { verdicts, stored } = await run("verify --epsilon 0.1", model, "a,b\n0.9,0.1\n0.5,0.45\n");
  expect(verdicts).toEqual(["robust", "not_robust"]);
  expect(stored.inputShape).toEqual([1, 2]);
});

it("gives a float16 model float16 values", async () => {
  const name = "float16-model";
  const { verdicts, stored } = await run(
    "verify --epsilon 30.3 --clip none",
    sample(name),
    sample(name, "x.npy"),
  );
  const values = stored.inputs.flatMap(({ index }) => [...(stored.counterexample(index) ?? [])]);
  expect(verdicts).toContain("not_robust");
  expect(values.map((value) => nearestOn({ kind: "float16" }, value))).toEqual(values);
});
