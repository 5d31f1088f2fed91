import { expect, test } from "vitest";
import type * as Library from "../../index.js";
import { radius, verify } from "./built.js";
import { EASY_ROW, HARD_ROW, LARGER, TWINS } from "./models.js";

const larger = { model: LARGER, workers: 1 };
const kindsOf = ({ verdicts }: Library.VerifyResult) => verdicts.map(({ verdict }) => verdict);

test("arrays in memory get verdicts as they arrive, with the model's predictions as labels", async () => {
  const arrived: number[] = [];
  const inputs = [Float32Array.of(0.875, 0.125), Float32Array.of(0.4, 0.6)];
  const result = await verify({
    ...larger,
    inputs,
    epsilon: 0.125,
    onVerdict: (one) => arrived.push(one.index),
  });
  expect(arrived.sort()).toEqual([0, 1]);
  expect(result).toMatchObject({
    folder: undefined,
    summary: { inputs: 2, robust: 1, notRobust: 1, modelPath: null },
    verdicts: [{ label: 0 }, { label: 1, counterexample: expect.any(Float32Array) }],
  });
});

test("a feature with a radius of 0 does not move, and normalisation comes after ε", async () => {
  const inputs = [[0.75, 0.25]];
  expect(kindsOf(await verify({ ...larger, inputs, epsilon: [0.45, 0] }))).toEqual(["robust"]);
  const doubled = await verify({ ...larger, inputs, epsilon: [0.3, 0], std: [1, 0.5] });
  expect(kindsOf(doubled)).toEqual(["not_robust"]);
});

test("explicit boxes are verified as they are given", async () => {
  const boxes = [
    { lower: [0.5, -3], upper: [9, 0.4] },
    { lower: [0.5, 0], upper: [1, 0.6], label: 0 },
  ];
  expect(kindsOf(await verify({ ...larger, boxes }))).toEqual(["robust", "not_robust"]);
  const reversed = [{ lower: [1, 0], upper: [0, 1] }];
  await expect(verify({ ...larger, boxes: reversed })).rejects.toMatchObject({ code: "invalid_input" });
});

test("the variants change no verdict, and accuracy near chance gets a warning", async () => {
  const inputs = Array.from({ length: 12 }, (_, i) => [0.9, 0.01 * i]);
  const labels = inputs.map((_, i) => i % 2);
  const similarity = inputs.flatMap((_, i) => inputs.map((_, j) => Math.abs(i - j)));
  const variants = { similarity, randomBatchSizes: true, inputBoundingBox: true, skipAttack: true };
  const notes: string[] = [];
  const result = await verify({
    ...larger,
    inputs,
    labels,
    epsilon: 0.1,
    variants,
    onNote: (line) => notes.push(line),
  });
  expect(kindsOf(result)).toEqual(labels.map((label) => (label === 0 ? "robust" : "not_robust")));
  expect(result.summary.settings.variants).toMatchObject({ similarity: "supplied" });
  expect(notes.join("\n")).toMatch(/50\.0% is near chance.*--mean/);
});

test("a signal stops the job", async () => {
  const stop = new AbortController();
  const inputs = [EASY_ROW, HARD_ROW].map((row) => row.split(",").slice(1).map(Number));
  const job = { model: TWINS, inputs, epsilon: 0.5, clip: [0, 1], timeout: 1000, workers: 1 } as const;
  const result = verify({ ...job, signal: stop.signal, onVerdict: () => stop.abort() });
  await expect(result).rejects.toMatchObject({ name: "BatchproofError", code: "cancelled" });
});

test("radius gives the closest counterexample with its bracket", async () => {
  const { brackets } = await radius({ ...larger, inputs: [[0.75, 0.25]], maxEpsilon: 0.4, tolerance: 0.001 });
  const [{ provedUpTo, refutedAt, counterexample = [] }] = brackets;
  expect(provedUpTo).toBeGreaterThanOrEqual(0.249);
  expect(Math.max(0.75 - counterexample[0], counterexample[1] - 0.25)).toBeCloseTo(Number(refutedAt), 9);
});

test("an ε that was meant in grey levels is refused", async () => {
  const pixels = { ...larger, inputs: [[200, 10]], scale: 255, epsilon: 8 };
  await expect(verify(pixels)).rejects.toThrow("for grey levels give 8/255");
  expect(kindsOf(await verify({ ...pixels, clip: [0, 1] }))).toEqual(["not_robust"]);
});

test("on request, a proof comes with the worst point of its region", async () => {
  const asked = { ...larger, inputs: [[0.75, 0.25]], worstPoints: true };
  const worstOf = async (more: object) => (await verify({ ...asked, epsilon: 0.125, ...more })).verdicts[0];
  expect(await worstOf({})).toMatchObject({ verdict: "robust", worstPoint: Float32Array.of(0.625, 0.375) });
  expect([...((await worstOf({ perturbation: "l2" })).worstPoint ?? [])]).toEqual([
    expect.closeTo(0.75 - 0.125 * Math.SQRT1_2, 3),
    expect.closeTo(0.25 + 0.125 * Math.SQRT1_2, 3),
  ]);
  expect(await worstOf({ worstPoints: false })).not.toHaveProperty("worstPoint");
  const { brackets } = await radius({ ...asked, maxEpsilon: 0.125 });
  expect(brackets).toMatchObject([{ provedUpTo: 0.125, worstPoint: Float32Array.of(0.625, 0.375) }]);
});
