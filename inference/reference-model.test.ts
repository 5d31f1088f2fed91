import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { importSpec, withReference } from "../importer/testing/agreement.js";
import { OPERATOR_CASES } from "../importer/testing/operator-cases.js";
import { filesOf, floats, type ModelSpec, node, writeModel } from "../importer/testing/write-model.js";
import { loadOnnxRuntime } from "./onnx-runtime.js";
import { ReferenceModel } from "./reference-model.js";

const FIXTURES = "importer/fixtures";

const ending = (operator: string, size: number) =>
  filesOf(writeModel({ input: [1, size], nodes: [node(operator, ["x"], ["y"])] }));
const scaling = (factor: number): ModelSpec => ({
  input: [1, 2],
  nodes: [node("Mul", ["x", "w"], ["y"])],
  constants: { w: floats([2], [1, factor]) },
});

test.each(["Identity", "Softmax", "LogSoftmax"])(
  "after %s, a label must be strictly highest",
  async (operator) => {
    await withReference(ending(operator, 3), async (reference) => {
      expect(await reference.refutes([1, 2, 0], 1)).toBe(false);
      expect(await reference.refutes([1, 2, 0], 0)).toBe(true);
      expect(await reference.refutes([2, 2, 0], 1)).toBe(true);
      expect(await reference.refutes([3, 2, Number.NaN], 1)).toBe(false);
    });
  },
);

test.each(["Identity", "Sigmoid"])("after %s, one output is a binary classifier", async (operator) => {
  await withReference(ending(operator, 1), async (reference) => {
    const refuted = async (x: number) => [await reference.refutes([x], 0), await reference.refutes([x], 1)];
    expect(await refuted(-0.25)).toEqual([false, true]);
    expect(await refuted(0)).toEqual([true, true]);
    expect(await refuted(0.25)).toEqual([true, false]);
  });
});

test("a model that only outputs its label is judged by the scores behind it", async () => {
  const nodes = [node("ArgMax", ["x"], ["i"], { axis: 1 }), node("Cast", ["i"], ["y"], { to: 1 })];
  await withReference(filesOf(writeModel({ input: [1, 3], nodes })), async (reference, { droppedHead }) => {
    expect(droppedHead).toBe("ArgMax");
    expect([await reference.refutes([2, 1, 0], 0), await reference.refutes([2, 2, 0], 0)]).toEqual([
      false,
      true,
    ]);
  });
});

test("an empty side file is ignored", async () => {
  const files = [...ending("Identity", 2), { name: "model.onnx.data", bytes: new Uint8Array() }];
  expect(await withReference(files, (reference) => reference.compare())).toBe(0);
});

test("an import that differs from the file is refused", async () => {
  const reference = await ReferenceModel.open(filesOf(writeModel(scaling(1))), importSpec(scaling(1.01)));
  await expect(reference.compare()).rejects.toThrow(/^model.onnx: its scores in ONNX Runtime differ by 0.0/);
  await reference.close();
});

test("a file that ONNX Runtime cannot run is refused in one line", async () => {
  const files = filesOf(writeModel({ ...scaling(1), opset: 1000 }));
  await expect(ReferenceModel.open(files, importModel(files))).rejects.toThrow(
    /^model.onnx: ONNX Runtime.* knows$/,
  );
});

test("the WebAssembly runtime stands in for a native one that does not load", async () => {
  const runtime = await loadOnnxRuntime(["./no-such-runtime.js", "onnxruntime-web"]);
  const fixtures = readdirSync(FIXTURES).filter((name) => name.endsWith(".onnx"));
  const exported = await Promise.all(fixtures.map((name) => readModelFiles(`${FIXTURES}/${name}`)));
  const cases = Object.values(OPERATOR_CASES).map((spec) => filesOf(writeModel(spec)));
  for (const files of [...exported, ...cases]) {
    const reference = await ReferenceModel.open(files, importModel(files), runtime);
    expect(await reference.compare()).toBeLessThan(1e-4);
    await reference.close();
  }
  await expect(loadOnnxRuntime(["./no-such-runtime.js"])).rejects.toMatchObject({ code: "unavailable" });
});
