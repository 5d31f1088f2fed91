import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { node, writeModel } from "../../importer/testing/write-model.js";
import { LARGER, scaledModel, TWINS } from "./models.js";
import { between, box, queryOf } from "./queries.js";
import { Sandbox } from "./sandbox.js";

async function answer(
  inputs: string,
  outputs: string,
  { model = LARGER, size = 2, timeout = 100, flags = "" } = {},
) {
  const sandbox = new Sandbox({ "m.onnx": model, "p.vnnlib": queryOf(inputs, outputs, size) });
  const exit = await sandbox.run(
    `vnnlib m.onnx p.vnnlib --result r.txt --workers 1 --timeout ${timeout}${flags}`,
  );
  return { ...exit, result: sandbox.read("r.txt") };
}

const valuesOf = (result: string) =>
  [...result.matchAll(/\([XY]_\d (\S+?)\)/g)].map(([, value]) => Number(value));

test("a union of boxes is unsat if every box is proved", async () => {
  const union = `(or ${box(0.5, 0.6)} ${box(0.7, 0.8)} ${box(0.9, 1)})`;
  expect(await answer(union, "(>= Y_1 Y_0)")).toMatchObject({
    status: 0,
    stdout: "unsat\n",
    result: "unsat\n",
  });
});

test("a union is sat if one box has a witness, even if that is its only one", async () => {
  const { status, result } = await answer(`(or ${box(0.5, 0.6)} ${box(0.25, 0.3)})`, "(>= Y_1 Y_0)");
  expect({ status, result }).toEqual({ status: 0, result: expect.stringMatching(/^sat\n/) });
  expect(valuesOf(result)).toEqual([0.25, 0.25, 0.25, 0.25]);
});

test("a point on a boundary that a strict comparison excludes is no witness", async () => {
  expect(await answer(box(0.25, 0.3), "(> Y_1 Y_0)")).toMatchObject({ status: 0, result: "unsat\n" });
});

test.each([
  ["vnnlib-final-softmax", /^unsat\n$/],
  ["vnnlib-strict-tie", /^unsat\n$/],
  ["vnnlib-fixed-decimal-input", /^sat\n\(\(X_0 0\.1\)\n/],
])("answers %s", async (name, expected) => {
  const read = (file: string) => readFileSync(new URL(`fixtures/${name}/${file}`, import.meta.url));
  const sandbox = new Sandbox({ "m.onnx": read("model.onnx"), "p.vnnlib": read("p.vnnlib") });
  const exit = await sandbox.run("vnnlib m.onnx p.vnnlib --workers 1");
  expect(exit).toMatchObject({ status: 0, stdout: expect.stringMatching(expected) });
});

test("an input that is rounded for the model cannot turn a proof into a witness", async () => {
  const stamp = `(and (= X_0 1700000001) ${between(1, 0, 1)})`;
  expect((await answer(stamp, "(<= Y_0 1700000000.5)", { model: scaledModel(1) })).result).toBe("unsat\n");
});

test.each([-40, 40])("a strict comparison has its witness with the outputs scaled by 2^%i", async (power) => {
  const model = scaledModel(2 ** power);
  const { result } = await answer(box(0.2499, 0.3), "(> Y_1 Y_0)", { model });
  expect(result).toMatch(/^sat\n/);
  const [, , first, second] = valuesOf(result);
  expect(second).toBeGreaterThan(first);
});

test("a level is carried through a Sigmoid, and the witness has the file's own outputs", async () => {
  const model = scaledModel(1, "Sigmoid");
  // σ(1) = 0.73105…
  expect((await answer(box(0, 1), "(>= Y_0 0.7311)", { model })).result).toBe("unsat\n");
  const [input, , output] = valuesOf((await answer(box(0, 1), "(>= Y_0 0.731)", { model })).result);
  expect(output).toBeGreaterThanOrEqual(0.731);
  expect(output).toBeCloseTo(1 / (1 + Math.exp(-input)), 6);
});

test("--output chooses what the property speaks of, with or without a tail", async () => {
  const nodes = [node("Neg", ["x"], ["minus"]), node("Sigmoid", ["x"], ["chance"])];
  const model = writeModel({ input: [1, 2], nodes, outputs: ["minus", "chance"] });
  const about = (flags: string) => answer(box(0, 1), "(>= Y_0 0.6)", { model, flags });
  expect((await about(" --output minus")).result).toBe("unsat\n");
  expect((await about(" --output chance")).result).toMatch(/^sat\n/);
});

test("an empty box is unsat, with a note", async () => {
  const { stderr, ...rest } = await answer(box(0.6, 0.5), "(>= Y_0 Y_1)");
  expect(rest).toMatchObject({ status: 0, result: "unsat\n" });
  expect(stderr).toMatch(/X_0/);
});

test("the time-out ends the whole command", async () => {
  const size = 25;
  const everywhere = `(and ${Array.from({ length: size }, (_, i) => between(i, 0, 1)).join(" ")})`;
  const exit = await answer(everywhere, "(>= Y_1 Y_0)", { model: TWINS, size, timeout: 1.5 });
  expect(exit).toMatchObject({ status: 0, result: "timeout\n" });
});

test("a refused property still writes the result file", async () => {
  expect(await answer(box(0, 1), "(>= (* Y_0 Y_1) 1)")).toMatchObject({ status: 2, result: "error\n" });
});
