import { describe, expect, it } from "vitest";
import { buildView } from "./build-view.js";
import { radiusRun, verifyRun } from "./testing/runs.js";
import type { Pictures } from "./view.js";

const examplesOf = (run: Parameters<typeof buildView>[0][0]) => buildView([run]).runs[0].examples;
const bytesOf = (base64: string) => [...Buffer.from(base64, "base64")];

describe("counterexamples", () => {
  it("are drawn with both classes, and leave out the misclassified", () => {
    const [example, ...others] = examplesOf(verifyRun(["robust", "not_robust", "misclassified"]));
    expect(others).toEqual([]);
    expect(example).toMatchObject({ index: 1, label: 1, adversarial: 2, distance: 0.125 });
    const { original, perturbed, difference } = example.shown as Pictures;
    expect(bytesOf(original)).toEqual([0, 51, 153, 255]);
    expect(bytesOf(perturbed)).toEqual([32, 51, 153, 223]);
    expect(bytesOf(difference)).toEqual([255, 128, 128, 0]);
  });

  it.each([
    ["chw", [0, 102, 204, 51, 153, 255]],
    ["hwc", [0, 51, 102, 153, 204, 255]],
  ] as const)("are drawn in colour from %s", (layout, expected) => {
    const centre = Float32Array.of(0, 0.2, 0.4, 0.6, 0.8, 1);
    const run = verifyRun(["not_robust"], {
      image: { height: 1, width: 2, channels: 3, layout },
      inputs: [{ index: 0, label: 0, centre }],
      counterexample: () => centre,
    });
    expect(bytesOf((examplesOf(run)[0].shown as Pictures).original)).toEqual(expected);
  });

  it("of a table list the features that moved", () => {
    const run = verifyRun(["not_robust"], { image: null, featureNames: ["age", "b", "c", "income"] });
    expect(examplesOf(run)[0].shown).toEqual({
      changed: 2,
      largest: [
        { name: "age", original: 0, perturbed: 0.125 },
        { name: "income", original: 1, perturbed: 0.875 },
      ],
    });
  });

  it("are capped, and the closest come first", () => {
    const examples = examplesOf(radiusRun(Array.from({ length: 100 }, (_, at) => [0, 0.2 - at / 1000])));
    expect(examples.map(({ index }) => index)).toEqual(Array.from({ length: 48 }, (_, at) => 99 - at));
  });
});

describe("a comparison", () => {
  it("names runs that the user did not by their model and what sets them apart", () => {
    const first = verifyRun(["robust"], { folder: "/r/net-verify-0123abcd" });
    const second = {
      ...first,
      folder: "/r/net-verify-4567abcd",
      settings: { ...first.settings, epsilon: 0.3 },
    };
    expect(buildView([first, second]).runs.map(({ name }) => name)).toEqual([
      "net.onnx, ε = 0.125",
      "net.onnx, ε = 0.3",
    ]);
  });

  it("names runs by as much of their paths as tells them apart", () => {
    const runs = ["/a/old/results", "/a/new/results"].map((folder) => verifyRun(["robust"], { folder }));
    expect(buildView(runs).runs.map(({ name }) => name)).toEqual(["old/results", "new/results"]);
  });
});
