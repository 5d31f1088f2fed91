import { join } from "node:path";
import { expect, test } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { floats, node, writeModel } from "../../importer/testing/write-model.js";
import { readRun } from "../../results/read-run.js";
import { radius, verify } from "./built.js";
import { LARGER } from "./models.js";
import { ROOT, Sandbox } from "./sandbox.js";

const inCase = (name: string, file: string) => join(ROOT, "test/fixtures/cases", name, file);
const filesOf = (name: string) => ({
  model: inCase(name, "model.onnx"),
  inputs: inCase(name, "x.npy"),
  workers: 1,
});

test("one score is a class with labels, after a Sigmoid, or if the user says so", async () => {
  const ending = (operator: string) =>
    writeModel({
      input: [1, 2],
      nodes: [node("MatMul", ["x", "w"], ["z"]), node(operator, ["z"], ["y"])],
      constants: { w: floats([2, 1], [1, -1]) },
    });
  const bare = { model: ending("Identity"), inputs: [[3, 1]], epsilon: 0.5, workers: 1 };
  await expect(verify({ ...bare, model: ending("Tanh") })).rejects.toThrow("--property class");
  for (const settling of [{ labels: [1] }, { model: ending("Sigmoid") }, { property: "class" as const }]) {
    const { verdicts, summary } = await verify({ ...bare, ...settling });
    expect(verdicts).toMatchObject([{ verdict: "robust", predicted: 1 }]);
    // Folders from before the option resume only if it is not stored.
    expect(summary.settings).not.toHaveProperty("property");
  }
});

test("costs are verified, and checked, once the lowest is said to win", async () => {
  const out = new Sandbox().path("out");
  const labels = inCase("lowest-score-by-labels", "y.npy");
  const options = { ...filesOf("lowest-score-by-labels"), labels, epsilon: 1e-5 };
  const { summary } = await verify({ ...options, lowestWins: true, certificates: true, out });
  expect(summary.robust).toBe(40);
  expect((await checkRun(readRun(out))).failures).toEqual([]);
  expect((await verify({ ...options, property: "class" })).summary.misclassified).toBe(40);
});

test("an ArgMin counts even if another output is chosen", async () => {
  const options = { ...filesOf("lowest-score-beside-argmin"), output: "cost", epsilon: 1e-5 };
  await expect(verify(options)).rejects.toThrow("--lowest-wins");
  const { verdicts } = await verify({ ...options, lowestWins: true });
  expect(verdicts.map(({ predicted }) => predicted)).toEqual([3, 0, 3, 0, 0, 2]);
});

test("a tolerance above the largest radius is refused", async () => {
  const options = { model: LARGER, inputs: [[0.75, 0.25]], maxEpsilon: 0.01, tolerance: 0.1, workers: 1 };
  await expect(radius(options)).rejects.toThrow("--tolerance of 0.1 is more than the 0.01");
});

test("without labels, a model that gives every input one class passes no gate", async () => {
  const sandbox = new Sandbox({ "model.onnx": LARGER, "x.csv": "9.5,1.5\n".repeat(6) });
  const line = "verify --model model.onnx --inputs x.csv --epsilon 0.1 --workers 1 --min-robust 0.95";
  expect(await sandbox.run(line)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("needs --labels"),
  });
  expect(await sandbox.run(`${line} --class 0`)).toMatchObject({ status: 0 });
});

test("inputs that would be standardised twice are refused", async () => {
  const inputs = Array.from({ length: 20 }, (_, i) => [Math.sin(i), Math.cos(i)]);
  const options = { model: LARGER, inputs, mean: 40, std: 12, epsilon: 0.1, workers: 1 };
  await expect(verify(options)).rejects.toThrow("a second time; if that is meant, pass --scale 1");
});

test("a table that an earlier run clipped is not resumed unclipped", async () => {
  const options = {
    model: LARGER,
    inputs: [[0.75, 0.25]],
    epsilon: 0.1,
    workers: 1,
    out: new Sandbox().path("out"),
  };
  await verify({ ...options, clip: [0, 1] });
  await expect(verify(options)).rejects.toThrow("clip was [0,1], and is now null");
});
