import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Intervals } from "../../core/certify/intervals.js";
import { evaluate } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { importModel } from "../import-model.js";
import { filesOf } from "../testing/write-model.js";

/** From scripts/export_node_tests.py, in base64. */
const CASES: Record<string, Record<"model" | "point" | "expected", string>> = JSON.parse(
  gunzipSync(readFileSync("importer/fixtures/node-tests.json.gz")).toString(),
);

const floatsOf = (text: string) => new Float32Array(Uint8Array.from(Buffer.from(text, "base64")).buffer);
const importCase = (name: string) => importModel(filesOf(Buffer.from(CASES[name].model, "base64")));

const WITH_HIDDEN_ROWS = Object.keys(CASES).filter((name) =>
  /fullymasked|nan_robustness|structural_empty|gqa_rank4/.test(name),
);

test.each(WITH_HIDDEN_ROWS)("refuses ONNX's %s", (name) => {
  expect(() => importCase(name)).toThrow("its mask hides a whole row");
});

test.each(Object.keys(CASES).filter((name) => !WITH_HIDDEN_ROWS.includes(name)))(
  "agrees with ONNX's %s, and its bounds hold seeded samples",
  (name) => {
    const [{ network }, point, expected] = [
      importCase(name),
      floatsOf(CASES[name].point),
      floatsOf(CASES[name].expected),
    ];
    const results = evaluate(network, point);
    expect(results).toHaveLength(expected.length);
    expect(expected.findIndex((y, i) => !(Math.abs(results[i] - y) <= 1e-5 + 1e-4 * Math.abs(y)))).toBe(-1);

    const moved = (share: () => number) => Float64Array.from(point, (x) => x + 1e-4 * share() * Math.abs(x));
    const [bounds, random] = [new Intervals(network), seededRandom(1)];
    bounds.load({ lower: moved(() => -1), upper: moved(() => 1) });
    expect(bounds.boundLayers()).toBe(true);
    const [lower, upper] = [bounds.tables.lower, bounds.tables.upper].map((ends) =>
      ends.subarray(network.outputs.start),
    );
    for (let sample = 0; sample < 4; sample++) {
      const outputs = evaluate(
        network,
        moved(() => (sample % 2 ? 2 * random() - 1 : Math.sign(random() - 0.5))),
      );
      expect(outputs.findIndex((y, i) => !(lower[i] <= y && y <= upper[i]))).toBe(-1);
    }
  },
);
