import { expect, test } from "vitest";
import { seededRandom } from "../core/random.js";
import { importSpec, randomFloats, withReference } from "./testing/agreement.js";
import { filesOf, floats, integers, type ModelSpec, node, writeModel } from "./testing/write-model.js";

function classifier(batch: number, softmaxAxis = 1): ModelSpec {
  const random = seededRandom(1);
  return {
    input: [batch, 1, 2, 2],
    outputShape: [batch, 3],
    constants: { flat: integers([batch, 4]), w: randomFloats(random, [4, 3]), b: randomFloats(random, [3]) },
    nodes: [
      node("Reshape", ["x", "flat"], ["f"]),
      node("Gemm", ["f", "w", "b"], ["z"]),
      node("LeakyRelu", ["z"], ["h"]),
      node("Softmax", ["h"], ["y"], { axis: softmaxAxis }),
    ],
  };
}

const mixing = (matrix: number[]): ModelSpec => ({
  input: [2, 3],
  outputShape: [2, 3],
  constants: { w: floats([2, 2], matrix) },
  nodes: [node("MatMul", ["w", "x"], ["y"])],
});

test("a fixed batch gives the same network as a batch of one", async () => {
  await withReference(filesOf(writeModel(classifier(3))), async (reference, model) => {
    expect(model.network).toEqual(importSpec(classifier(1)).network);
    expect(model).toMatchObject({ inputShape: [1, 2, 2], outputSize: 3 });
    expect(model.notes[0]).toContain("fixed batch of 3");
    expect(await reference.compare()).toBeLessThan(1e-5);
    expect(await reference.run([1, 2, 3, 4])).toHaveLength(3);
  });
});

test("a batch whose inputs affect each other is refused", async () => {
  expect(() => importSpec(classifier(3, 0))).toThrow("must run over all the classes");
  expect(() => importSpec(mixing([1, 0, 1, 1]))).toThrow("affect each other");
  const files = filesOf(writeModel(mixing([1, 1, 0, 1])));
  await expect(withReference(files, (reference) => reference.compare())).rejects.toThrow("differ by");
});
