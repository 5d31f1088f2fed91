import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { InferenceSession, Tensor } from "onnxruntime-node";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../formats/arrays/npy.js";
import { verdictAt } from "../../results/summarize.js";
import type { Bracket } from "../../results/types.js";
import { ROOT, Sandbox } from "../command/sandbox.js";

const BENCH = join(ROOT, "../shared/bench");
const MODEL = join(BENCH, "nets/wk17a.onnx");
const IMAGES = join(BENCH, "data/t10k-images-idx3-ubyte.gz");
const FILES = [
  "--model",
  MODEL,
  "--inputs",
  IMAGES,
  "--labels",
  join(BENCH, "data/t10k-labels-idx1-ubyte.gz"),
];
const IDX_HEADER = 16;

const isAbsent = !existsSync(BENCH);
if (isAbsent) console.warn("../shared/bench is absent, so the tests on wk17a are skipped");

function referenceNotRobust(): number[] {
  const rows: { name: string; notRobust: number[] }[] = JSON.parse(
    readFileSync(join(BENCH, "suite.json"), "utf8"),
  );
  return rows.filter(({ name }) => name === "wk17a-500").flatMap(({ notRobust }) => notRobust);
}

function referenceVerdicts(count: number): string[] {
  const notRobust = referenceNotRobust();
  return Array.from({ length: count }, (_, index) => (notRobust.includes(index) ? "not_robust" : "robust"));
}

describe.skipIf(isAbsent)("wk17a at ε = 0.1", () => {
  test("verify gives the reference's 500 verdicts, and every counterexample replays", async () => {
    const sandbox = new Sandbox();
    const { status, stderr } = await sandbox.run(
      "verify --epsilon 0.1 --first 500 --timeout 300 --out out",
      ...FILES,
    );
    expect(status, stderr).toBe(0);
    const results = sandbox.results();
    expect(results.map(({ verdict }) => verdict)).toEqual(referenceVerdicts(500));

    const pixels = gunzipSync(readFileSync(IMAGES)).subarray(IDX_HEADER);
    const session = await InferenceSession.create(MODEL);
    for (const index of referenceNotRobust()) {
      const { values, shape } = await readNpy(sandbox.path(`out/counterexamples/${index}.npy`));
      const centre = Float32Array.from(values, (_, i) => pixels[index * values.length + i] / 255);
      expect(values.every((value, i) => Math.abs(value - centre[i]) <= 0.1 && value >= 0 && value <= 1)).toBe(
        true,
      );
      const outputs = await session.run({ [session.inputNames[0]]: new Tensor(values, [...shape]) });
      const scores = [...(outputs[session.outputNames[0]].data as Float32Array)];
      const [own] = scores.splice(results[index].label, 1);
      expect(Math.max(...scores)).toBeGreaterThanOrEqual(own);
    }
    await session.release();
  });

  test("radius gives the same verdicts on the first 100", async () => {
    const sandbox = new Sandbox();
    const command = "radius --max-epsilon 0.1 --tolerance 0.02 --first 100 --timeout 300 --out out";
    const { status, stderr } = await sandbox.run(command, ...FILES);
    expect(status, stderr).toBe(0);
    expect(sandbox.results<Bracket>().map((bracket) => verdictAt(bracket, 0.1))).toEqual(
      referenceVerdicts(100),
    );
  });
});
