import { describe, expect, it } from "vitest";
import { importModel } from "./import-model.js";
import { ModelWriter } from "./testing/large-models.js";
import { filesOf, floats, writeModel } from "./testing/write-model.js";

/** The largest error of the scores of a small model, whose end `finish` writes. */
function scoreError(classes: number, finish: (m: ModelWriter, scores: string) => string): number {
  const m = new ModelWriter();
  const spec = m.finish([1, 4], finish(m, m.dense(m.relu(m.dense("x", 4, 5)), 5, classes)));
  const { network } = importModel(filesOf(writeModel(spec)), { arithmetic: "float32" });
  return Math.max(...network.biasError.subarray(network.outputs.start));
}

const through =
  (...operators: string[]) =>
  (m: ModelWriter, scores: string) =>
    operators.reduce((x, operator) => m.add(operator, [x]), scores);

describe("an import in float32 arithmetic", () => {
  it.each([
    [3, ["Softmax"]],
    [3, ["Flatten", "LogSoftmax"]],
    [3, ["Softmax", "Log"]],
    [1, ["Sigmoid"]],
  ])("demands a lead of %i scores that survives %s", (classes, operators) => {
    expect(scoreError(classes, through(...operators))).toBeGreaterThan(
      scoreError(classes, through()) + 2 ** -20,
    );
  });

  it.each([
    [3, ["Sigmoid"]],
    [3, ["Tanh", "Softmax"]],
    [3, ["Softmax", "Softmax"]],
    [1, ["Tanh"]],
  ])("refuses %i scores through %s, which may tie them", (classes, operators) => {
    expect(() => scoreError(classes, through(...operators))).toThrow(
      `does not cover its end (${operators.join(" ")})`,
    );
  });

  it("refuses a Resize that interpolates, and takes one that does not", () => {
    const importWith = (mode: string) => {
      const m = new ModelWriter();
      const resized = m.add("Resize", ["x", "", m.constant(floats([4], [1, 1, 1.5, 1.5]))], { mode });
      return importModel(filesOf(writeModel(m.finish([1, 1, 4, 4], resized))), { arithmetic: "float32" });
    };
    expect(importWith("nearest").network.float32).toBeDefined();
    expect(() => importWith("linear")).toThrow(/does not cover its Resize/);
  });
});
