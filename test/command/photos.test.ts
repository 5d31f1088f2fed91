import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PNG } from "pngjs";
import { expect, test } from "vitest";
import { floats, node, writeModel } from "../../importer/testing/write-model.js";
import { buildView } from "../../report/build-view.js";
import { renderCsv } from "../../report/csv.js";
import { renderJunit } from "../../report/junit.js";
import { unpacked } from "../../report/testing/unpacked.js";
import { readRun } from "../../results/read-run.js";
import { radius, verify } from "./built.js";
import { ROOT, Sandbox } from "./sandbox.js";

const inCase = (name: string, file: string) => join(ROOT, "test/fixtures/cases", name, file);
const optionsOf = (name: string) => ({
  model: inCase(name, "model.onnx"),
  inputs: inCase(name, "images"),
  workers: 1,
});

test("each result names its photo, in the library, the report and the exports", async () => {
  const out = new Sandbox().path("out");
  const options = { ...optionsOf("exif-orientation"), orientation: "upright", class: "bee" } as const;
  const { verdicts } = await verify({ ...options, epsilon: "1/255", out });
  const expected = [
    { index: 2, file: "bee/photo2.JPG", predicted: 1 },
    { index: 3, file: "bee/photo3.JPG", predicted: 1 },
  ];
  expect(verdicts).toMatchObject(expected);
  expect((await radius({ ...options, maxEpsilon: "1/255" })).brackets).toMatchObject(expected);
  const run = readRun(out);
  expect(renderCsv(run)).toMatch(/,file\r\n2,.*,bee\/photo2\.JPG\r\n/);
  expect(unpacked(buildView([run]).runs[0].columns).files).toEqual(expected.map(({ file }) => file));
  expect(renderJunit(run)).toContain('name="input 3: bee/photo3.JPG"');
});

test.each([
  ["labels-by-file-name", "100.5/255"],
  ["png-16-bit-scale", "0.45"],
])("a counterexample of %s is a PNG file that the model gets wrong", async (name, epsilon) => {
  const out = new Sandbox().path("out");
  const [refuted] = (await verify({ ...optionsOf(name), epsilon, first: 1, out })).verdicts;
  expect(refuted).toMatchObject({ verdict: "not_robust", predicted: refuted.label });
  const inputs = join(out, "counterexamples/0.png");
  const [again] = (await verify({ ...optionsOf(name), inputs, labels: [refuted.label], epsilon: 0 }))
    .verdicts;
  expect(again).toMatchObject({
    file: "0.png",
    stage: "misclassified",
    counterexample: refuted.counterexample,
  });
});

test("a counterexample between grey levels gets no PNG file", async () => {
  // Class 0 wins while the first pixel is above 100.75 levels.
  const model = writeModel({
    input: [1, 2, 2],
    nodes: [node("Flatten", ["x"], ["h"]), node("Gemm", ["h", "w", "b"], ["y"])],
    constants: { w: floats([4, 2], [1, 0, 0, 0, 0, 0, 0, 0]), b: floats([2], [0, 100.75 / 255]) },
  });
  const pictureAt = async (epsilon: string) => {
    const out = new Sandbox().path("out");
    const { summary } = await verify({
      model,
      inputs: [Uint8Array.of(101, 0, 0, 0)],
      epsilon,
      workers: 1,
      out,
    });
    expect(summary.notRobust).toBe(1);
    return PNG.sync.read(readFileSync(join(out, "counterexamples/0.png")));
  };
  expect((await pictureAt("1.5/255")).data[0]).toBe(100);
  await expect(pictureAt("0.5/255")).rejects.toThrow("ENOENT");
});
