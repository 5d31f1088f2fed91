import { describe, expect, it } from "vitest";
import { countResults } from "../results/summarize.js";
import { buildView } from "./build-view.js";
import { shownRowsOf } from "./pack.js";
import type { ReportedRun } from "./reported-run.js";
import { radiusRun, verifyRun } from "./testing/runs.js";
import { examplesIn } from "./testing/unpacked.js";
import { type Pictures, refutedOf } from "./view.js";

const examplesOf = (run: ReportedRun) => examplesIn(buildView([run]));
const bytesOf = (base64: string) => [...Buffer.from(base64, "base64")];

describe("counterexamples", () => {
  it("are drawn, and leave out the misclassified", () => {
    const [example, ...others] = examplesOf(verifyRun(["robust", "not_robust", "misclassified"]));
    expect(others).toEqual([]);
    expect(example.cause).toBe("distance 0.125");
    const { original, reach, difference } = example.shown as Pictures;
    expect(bytesOf(original)).toEqual([0, 51, 153, 255]);
    expect(reach).toBe(0.125 * 255);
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

  it("of a table list the features that moved in the file's units, by their shares of their own ε", () => {
    const run = verifyRun(["not_robust"], { image: null });
    const settings = { ...run.settings, scale: 1000, epsilon: [0.5, 0, 0, 0.125] };
    // biome-ignore format: moves
    expect(examplesOf({ ...run, settings })).toEqual([{ shown: [[3, 1000, 875], [0, 0, 125]] }]);
  });

  it("come closest first", () => {
    const { results } = radiusRun(Array.from({ length: 100 }, (_, at) => [0, 0.2 - at / 1000]));
    expect(refutedOf(results).map(({ index }) => index)).toEqual(
      Array.from({ length: 100 }, (_, at) => 99 - at),
    );
  });
});

it("rounds the brackets of a long run without changing the counts at any step of the slider", () => {
  const lowerOf = (at: number) => (0.2 * at) / 60_000;
  const run = radiusRun(
    Array.from({ length: 60_000 }, (_, at) => [lowerOf(at), at % 7 ? lowerOf(at + 1) : null]),
  );
  const shown = shownRowsOf(run);
  expect(shown).not.toEqual(run.results);
  for (let step = 0; step <= 100; step++) {
    const epsilon = 0.2 * (step / 100);
    expect(countResults(shown, epsilon)).toEqual(countResults(run.results, epsilon));
  }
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
