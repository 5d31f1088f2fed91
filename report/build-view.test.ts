import { describe, expect, it } from "vitest";
import { buildView } from "./build-view.js";
import { compareRuns } from "./compare.js";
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
  it("lists the inputs whose verdict fell", () => {
    const before = verifyRun(["robust", "robust", "not_robust", "unknown", "robust"]);
    const after = verifyRun(["not_robust", "unknown", "misclassified", "robust", "robust", "not_robust"]);
    expect(compareRuns(before, after)).toEqual({
      shared: 5,
      better: 1,
      cautions: [],
      worse: [
        { index: 0, label: 0, before: "Robust", after: "Not robust" },
        { index: 1, label: 1, before: "Robust", after: "Unknown" },
        { index: 2, label: 2, before: "Not robust", after: "Misclassified" },
      ],
    });
  });

  it("lists the radii that shrank, and not those within the tolerance", () => {
    // biome-ignore format: brackets
    const [before, after] = [
      radiusRun([[0.1, 0.11], [0.1, 0.11], [0.2, null], [0, 0.005], [0, 0], [0, 0]]),
      radiusRun([[0.095, 0.105], [0.095, 0.099], [0.1, null], [0, 0], [0, 0], [0.1, 0.11]]),
    ];
    const { worse, better } = compareRuns(before, after);
    expect(worse.map(({ index }) => index)).toEqual([1, 2, 3]);
    expect(worse[0].after).toBe("Proved up to 0.095, refuted at 0.099");
    expect(better).toBe(1);
  });

  it("reads a radius run at the ε of a verify run", () => {
    // biome-ignore format: brackets
    const { worse } = compareRuns(verifyRun(["robust", "robust"]), radiusRun([[0.13, 0.14], [0.11, 0.12]]));
    expect(worse).toEqual([{ index: 1, label: 1, before: "Robust", after: "Not robust" }]);
  });

  it("says when the runs are not alike", () => {
    const before = verifyRun(["robust"]);
    const after = { ...before, inputsHash: "00", settings: { ...before.settings, epsilon: 0.3 } };
    expect(compareRuns(before, after).cautions.join(" ")).toMatch(/input sets differ.*ε = 0.125.*ε = 0.3/);
  });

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
