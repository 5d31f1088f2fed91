import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Intervals } from "../core/certify/intervals.js";
import { evaluate } from "../core/network/network.js";
import { importModel } from "./import-model.js";
import { readModelFiles } from "./model-files.js";
import { withReference } from "./testing/agreement.js";

const FOLDER = "importer/fixtures";
const BENCH = "../shared/bench";

const TORCH = {
  conv: { inputShape: [3, 6, 6], layout: "chw", channels: 3, droppedHead: "Softmax" },
  residual: { inputShape: [1, 5, 5], layout: "chw", droppedHead: "LogSoftmax" },
  binary: { inputShape: [2, 8], layout: "chw", outputSize: 1, droppedHead: "Sigmoid" },
};

/** Made by scripts/export_onnx_fixtures.py. */
const EXPORTS: Record<string, object> = {
  ...Object.fromEntries(
    Object.entries(TORCH).flatMap(([kind, facts]) =>
      ["script", "dynamo"].map((by) => [`torch-${by}-${kind}`, facts]),
    ),
  ),
  "keras-conv": { inputShape: [6, 6, 3], layout: "hwc", channels: 3, droppedHead: "Softmax" },
  "keras-residual": { inputShape: [6, 6, 1], layout: "hwc", droppedHead: undefined },
  "keras-binary": { inputShape: [8, 2], layout: "hwc", outputSize: 1, droppedHead: "Sigmoid" },
  "sklearn-classes": { inputShape: [4], layout: undefined, outputSize: 3, droppedHead: "Softmax" },
  "sklearn-binary": { outputSize: 1, droppedHead: "Sigmoid", classNames: ["0", "1"] },
  "sklearn-named": { classNames: ["ash", "elm", "oak"] },
  "sklearn-float64": { precision: "float64" },
};

test.each(Object.keys(EXPORTS))("%s is the model that its framework ran", async (name) => {
  const sample: Record<"input" | "output", number[]> = JSON.parse(
    readFileSync(`${FOLDER}/${name}.json`, "utf8"),
  );
  await withReference(await readModelFiles(`${FOLDER}/${name}.onnx`), async (reference, model) => {
    expect(model).toMatchObject(EXPORTS[name]);
    expect(await reference.compare()).toBeLessThan(1e-4);
    expect([...(await reference.run(sample.input))]).toEqual(
      sample.output.map((value) => expect.closeTo(value, 4)),
    );
    const scores = sample.output.length === 1 ? [0.5, ...sample.output] : sample.output;
    for (const [label, score] of scores.entries()) {
      expect(await reference.refutes(sample.input, label)).toBe(score < Math.max(...scores));
    }
  });
});

describe("scikit-learn pipelines", () => {
  const { rows, predictions }: { rows: number[][]; predictions: Record<string, number[]> } = JSON.parse(
    readFileSync(`${FOLDER}/pipelines/predictions.json`, "utf8"),
  );

  test.each(Object.entries(predictions))("%s predicts as scikit-learn did", async (name, expected) => {
    await withReference(
      await readModelFiles(`${FOLDER}/pipelines/${name}.onnx`),
      async (reference, model) => {
        expect(await reference.compare()).toBeLessThan(1e-3);
        expect(model.classNames?.[1]).toBe("elm");
        const scores = rows.map((row) => [
          ...(model.outputSize === 1 ? [0] : []),
          ...evaluate(model.network, row),
        ]);
        expect(scores.map((row) => row.indexOf(Math.max(...row)))).toEqual(expected);
        expect(await reference.refutesAll(rows, expected)).not.toContain(true);
        expect(
          await reference.refutesAll(
            rows,
            expected.map((label) => Number(label === 0)),
          ),
        ).not.toContain(false);
      },
    );
  });

  test("nothing is proved where a PowerTransformer's other branch overflows, and leaves no result", async () => {
    const { network } = importModel(await readModelFiles(`${FOLDER}/pipelines/steep-powers.onnx`));
    const isBoundedFrom = (lower: number) => {
      const bounds = new Intervals(network);
      bounds.load({ lower: new Float64Array(4).fill(lower), upper: new Float64Array(4) });
      return bounds.boundLayers();
    };
    expect(isBoundedFrom(-1)).toBe(true);
    expect(() => isBoundedFrom(-400)).toThrow("cannot be bounded");
  });

  test("the probabilities may be chosen, unless they do not show the label", async () => {
    const open = async (name: string) =>
      importModel(await readModelFiles(`${FOLDER}/pipelines/${name}.onnx`), { output: "output_probability" });
    expect(await open("logistic")).toMatchObject({ droppedHead: "Softmax", headKeeps: { order: true } });
    await expect(open("svc-binary")).rejects.toThrow("does not show which class wins");
  });
});

test("class names that are not positions get a note", async () => {
  const { notes } = importModel(await readModelFiles(`${FOLDER}/sklearn-named.onnx`));
  expect(notes).toContain('Classes are counted by position: 0 is "ash", 1 is "elm", 2 is "oak".');
});

describe.skipIf(!existsSync(BENCH))(`benchmark models (skipped where ${BENCH} is absent)`, () => {
  test("all load and agree with ONNX Runtime", async () => {
    const paths = readdirSync(BENCH, { recursive: true, encoding: "utf8" }).filter((path) =>
      path.endsWith(".onnx"),
    );
    expect(paths).not.toEqual([]);
    for (const path of paths) {
      const files = await readModelFiles(`${BENCH}/${path}`);
      expect(await withReference(files, (reference) => reference.compare()), path).toBeLessThan(1e-3);
    }
  });
});
