import { describe, expect, it } from "vitest";
import { compareRuns } from "./compare.js";
import { renderComparisonCsv, renderComparisonJunit } from "./comparison-exports.js";
import type { ReportedRun } from "./reported-run.js";
import { differencesOf } from "./same-question.js";
import { radiusRun, verifyRun } from "./testing/runs.js";

const inputsOf = (...centres: number[][]) =>
  centres.map((values, index) => ({ index, label: 0, centre: Float32Array.from(values) }));
const withSettings = <Run extends ReportedRun>(run: Run, settings: Partial<Run["settings"]>): Run => ({
  ...run,
  settings: { ...run.settings, ...settings },
});

describe("a comparison", () => {
  it("lists the inputs whose verdict fell or rose, and those that only one run has", () => {
    const before = verifyRun(["robust", "robust", "not_robust", "unknown", "robust"]);
    const after = verifyRun(["not_robust", "unknown", "misclassified", "robust", "robust", "not_robust"]);
    expect(compareRuns(before, after)).toMatchObject({
      shared: 5,
      worse: [0, 1, 2],
      better: [3],
      changedPredictions: [2],
      added: [5],
      removed: [],
      warnings: [expect.stringMatching(/^1 of the new run's inputs/)],
    });
  });

  it("matches inputs by their content, wherever they stand, and duplicates in place first", () => {
    const before = verifyRun(["robust", "not_robust", "unknown", "robust"], {
      inputs: inputsOf([1], [2], [2], [0]),
    });
    const after = verifyRun(["robust", "not_robust", "unknown", "unknown"], {
      inputs: inputsOf([-0], [2], [1], [2]),
    });
    const { shared, better, changes } = compareRuns(before, after);
    expect([shared, better]).toEqual([4, []]);
    expect(changes.filter(({ change }) => change === "worse")).toMatchObject([
      { index: 2, before: { index: 0, verdict: "robust" }, after: { verdict: "unknown" } },
    ]);
  });

  it("matches a table whose columns moved, and an image in another layout", () => {
    const table = (featureNames: string[], values: number[]) =>
      verifyRun(["robust"], { image: null, featureNames, inputs: inputsOf(values) });
    expect(compareRuns(table(["b", "a"], [1, 2]), table(["a", "b"], [2, 1])).shared).toBe(1);
    expect(compareRuns(table(["b", "a"], [1, 2]), table(["a", "b"], [1, 2])).shared).toBe(0);
    const image = (layout: "chw" | "hwc", values: number[]) =>
      verifyRun(["robust"], {
        image: { height: 1, width: 2, channels: 3, layout },
        inputs: inputsOf(values),
      });
    expect(compareRuns(image("chw", [1, 2, 3, 4, 5, 6]), image("hwc", [1, 3, 5, 2, 4, 6])).shared).toBe(1);
  });

  it("names a regressed photo by its file, in each export", () => {
    const [before, run] = [verifyRun(["robust"]), verifyRun(["unknown"])];
    const after = { ...run, results: [{ ...run.results[0], file: "cat/1.png" }] };
    const comparison = compareRuns(before, after);
    expect(renderComparisonCsv(before, after, comparison)).toMatch(/,file\r\n0,.*,cat\/1.png\r\n$/);
    expect(renderComparisonJunit(before, after, comparison)).toContain('name="input 0: cat/1.png"');
  });

  it("does not match an input whose label changed", () => {
    const before = verifyRun(["robust"]);
    const after = { ...before, inputs: [{ ...before.inputs[0], label: 1 }] };
    expect(compareRuns(before, after)).toMatchObject({ shared: 0, added: [0], removed: [0] });
  });

  it("lists the radii that shrank, and not those within the tolerance", () => {
    // biome-ignore format: brackets
    const [before, after] = [
      radiusRun([[0.1, 0.11], [0.1, 0.11], [0.2, null], [0, 0.005], [0, 0], [0, 0]]),
      radiusRun([[0.095, 0.105], [0.095, 0.099], [0.1, null], [0, 0], [0, 0], [0.1, 0.11]]),
    ];
    expect(compareRuns(before, after)).toMatchObject({ worse: [1, 2, 3], better: [5] });
  });

  it("reads a bracket at the ε of a verify run, and sees no change in one that does not settle it", () => {
    // biome-ignore format: brackets
    const brackets = radiusRun([[0.13, 0.14], [0.11, 0.12], [0.12, 0.13], [0.12, 0.13], [0.12, 0.13]]);
    const verdicts = verifyRun(["robust", "robust", "robust", "not_robust", "misclassified"]);
    expect(compareRuns(verdicts, brackets)).toMatchObject({ worse: [1], better: [4], unsettled: [2, 3] });
    expect(compareRuns(brackets, verdicts)).toMatchObject({ worse: [4], better: [1], unsettled: [2, 3] });
  });
});

describe("two runs", () => {
  const [verify, radius] = [verifyRun(["robust"], { hasLabels: true }), radiusRun([[0.2, null]])];

  it.each([
    [withSettings(verify, { epsilon: 0.3 }), "ε = 0.125 before, and ε = 0.3 after"],
    [withSettings(verify, { epsilon: [0.125, 0, 0, 0] }), "ε per feature after"],
    [withSettings(radius, { maxEpsilon: 0.1 }), "ε up to 0.1 after"],
    [withSettings(verify, { perturbation: "l2" }), "--perturbation was linf, and is now l2"],
    [withSettings(verify, { clip: null }), "--clip was 0,1, and is now none"],
    [{ ...verify, hasLabels: false }, "only one of the runs has labels"],
  ])("that ask different questions are told apart (%#)", (other, difference) => {
    expect(differencesOf(verify, other)).toEqual([expect.stringContaining(difference)]);
  });

  it("ask one question though their selection, normalisation, effort or command differs", () => {
    expect(differencesOf(verify, withSettings(verify, { first: 1, mean: [0.5], timeout: 1 }))).toEqual([]);
    expect(differencesOf(verify, radius)).toEqual([]);
  });
});
