import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { readNpy } from "../../formats/arrays/npy.js";
import type { Bracket, VerifySummary } from "../../results/types.js";
import { EASY_ROW, HARD_ROW, LARGER, NEEDLE, RELU_LAST, TWINS } from "./models.js";
import { exitOf, Sandbox } from "./sandbox.js";

const VERIFY = "verify --model model.onnx --inputs inputs.csv --label-column first --workers 1 --out out";
const PATIENTLY = { timeout: 100_000, interval: 10 };

/** Radii of 0.375 and 0.25, a tie, and a misclassified input. */
const FOUR = "0,0.875,0.125\n1,0.25,0.75\n0,0.5,0.5\n1,0.75,0.25\n";

const sandboxOf = (model: Uint8Array, rows: string) =>
  new Sandbox({ "model.onnx": model, "inputs.csv": rows });
const verdictsIn = (sandbox: Sandbox) => sandbox.results().map(({ verdict }) => verdict);

test("the demo shows joint proofs, refinements and counterexamples, and writes a report", async () => {
  const sandbox = new Sandbox();
  const { status, stdout, stderr } = await sandbox.run("demo");
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/Certified accuracy +\d+\.\d%/);
  expect(stderr).toContain("500/500");
  const [name] = readdirSync(sandbox.path("batchproof-results"));
  const summary: VerifySummary = JSON.parse(sandbox.read(`batchproof-results/${name}/summary.json`));
  expect(summary).toMatchObject({ formatVersion: 2, inputs: 500, unknown: 0 });
  expect(summary.stages.joint.robust).toBeGreaterThan(0);
  expect(summary.robust).toBeGreaterThan(summary.stages.joint.robust);
  expect(summary.notRobust).toBeGreaterThan(summary.misclassified);
  expect(existsSync(sandbox.path(`batchproof-results/${name}/report.html`))).toBe(true);
});

test("a second demo runs again, in a folder of its own", async () => {
  const sandbox = new Sandbox();
  mkdirSync(sandbox.path("batchproof-results/demo"), { recursive: true });
  writeFileSync(sandbox.path("batchproof-results/demo/summary.json"), "{}");
  const { status, stderr } = await sandbox.run("demo");
  expect(status, stderr).toBe(0);
  expect(sandbox.read("batchproof-results/demo/summary.json")).toBe("{}");
  expect(JSON.parse(sandbox.read("batchproof-results/demo-2/summary.json"))).toMatchObject({ inputs: 500 });
});

test("a tie at the very edge of the ball is not robust, and fails the gate", async () => {
  const sandbox = sandboxOf(LARGER, FOUR);
  const { status, stdout, stderr } = await sandbox.run(`${VERIFY} --epsilon 1/4 --min-robust 0.26 --json`);
  expect(stderr).toContain("less than --min-robust 0.26");
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toEqual(JSON.parse(sandbox.read("out/summary.json")));
  expect(sandbox.results()).toMatchObject([
    { index: 0, label: 0, predicted: 0, verdict: "robust", proof: "checked" },
    { index: 1, label: 1, predicted: 1, verdict: "not_robust", adversarial: 0 },
    { index: 2, verdict: "not_robust" },
    { index: 3, label: 1, predicted: 0, verdict: "not_robust", stage: "misclassified" },
  ]);
  expect(await readNpy(sandbox.path("out/counterexamples/1.npy"))).toEqual({
    shape: [1, 2],
    values: Float32Array.of(0.5, 0.5),
  });

  const before = sandbox.read("out/results.jsonl");
  const again = await sandbox.run(`${VERIFY} --epsilon 0.25 --min-robust 0.25 --junit j.xml --csv c.csv`);
  expect(again.status, again.stderr).toBe(0);
  expect(sandbox.read("j.xml")).toContain("<testsuite");
  expect(sandbox.read("c.csv")).toContain("not_robust");
  const other = await sandbox.run(`${VERIFY} --epsilon 0.2`);
  expect(other).toMatchObject({ status: 2, stderr: expect.stringContaining("epsilon was 0.25") });
  expect(sandbox.read("out/results.jsonl")).toBe(before);
});

test("at ε = 0 only the tie and the misclassified input are not robust", async () => {
  const sandbox = sandboxOf(LARGER, FOUR);
  expect(await sandbox.run(`${VERIFY} --epsilon 0`)).toMatchObject({ status: 0 });
  expect(verdictsIn(sandbox)).toEqual(["robust", "robust", "not_robust", "not_robust"]);
});

test("a ReLU after the scores makes a tie of two scores that never meet before it", async () => {
  const sandbox = sandboxOf(RELU_LAST, "0,0.875,0.125\n0,0.5625,0.125\n");
  expect(await sandbox.run(`${VERIFY} --epsilon 0.125`)).toMatchObject({ status: 0 });
  expect(verdictsIn(sandbox)).toEqual(["robust", "not_robust"]);
});

test("one input, with a counterexample that no gradient leads to", async () => {
  const sandbox = sandboxOf(NEEDLE, "0,0.5,0.5\n");
  expect(await sandbox.run(`${VERIFY} --epsilon 0.3`)).toMatchObject({ status: 0 });
  expect(verdictsIn(sandbox)).toEqual(["not_robust"]);
  const [x, y] = (await readNpy(sandbox.path("out/counterexamples/0.npy"))).values;
  expect(Math.abs(x - 0.6875) + Math.abs(y - 0.3125)).toBeLessThan(1.01e-4);
});

test("an empty selection finishes with a warning, and passes no gate", async () => {
  const sandbox = sandboxOf(LARGER, "0,0.875,0.125\n");
  const { status, stdout, stderr } = await sandbox.run(`${VERIFY} --epsilon 0.1 --class 1 --json`);
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining("no input was selected") });
  expect(JSON.parse(stdout)).toMatchObject({ inputs: 0, robust: 0, notRobust: 0, unknown: 0, batches: [] });
  expect(await sandbox.run(`${VERIFY} --epsilon 0.1 --class 1 --min-robust 0.5`)).toMatchObject({
    status: 1,
  });
});

test("after SIGKILL the same command resumes, and a time-out is unknown", async () => {
  const sandbox = sandboxOf(TWINS, EASY_ROW + HARD_ROW + EASY_ROW);
  const command = `${VERIFY} --epsilon 0.5 --clip 0,1 --timeout 2`;
  const child = sandbox.start(command);
  const exit = exitOf(child);
  await vi.waitUntil(() => sandbox.results().length > 0, PATIENTLY);
  child.kill("SIGKILL");
  await exit;
  const kept = sandbox.read("out/results.jsonl");
  const { status, stderr } = await sandbox.run(command);
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining("resuming out") });
  expect(sandbox.read("out/results.jsonl").startsWith(kept)).toBe(true);
  expect(sandbox.results()).toMatchObject([
    { index: 0, verdict: "robust" },
    { index: 1, verdict: "unknown", reason: "timeout" },
    { index: 2, verdict: "robust" },
  ]);
  expect(JSON.parse(sandbox.read("out/summary.json"))).toMatchObject({ inputs: 3, robust: 2, unknown: 1 });
});

test("Ctrl-C gives 130, keeps what was decided, and records nothing for the input under way", async () => {
  const sandbox = sandboxOf(TWINS, EASY_ROW + HARD_ROW);
  const child = sandbox.start(`${VERIFY} --epsilon 0.5 --clip 0,1 --timeout 1000`);
  const exit = exitOf(child);
  await vi.waitUntil(() => sandbox.results().length > 0, PATIENTLY);
  child.kill("SIGINT");
  expect(await exit).toMatchObject({ status: 130, stderr: expect.stringContaining("same command resumes") });
  expect(verdictsIn(sandbox)).toEqual(["robust"]);
  expect(existsSync(sandbox.path("out/summary.json"))).toBe(false);
});

test("radius brackets each input, and prints the curve", async () => {
  const sandbox = sandboxOf(LARGER, FOUR);
  const command = `${VERIFY.replace("verify", "radius")} --max-epsilon 0.3 --tolerance 0.01`;
  const { status, stdout, stderr } = await sandbox.run(command);
  expect(status, stderr).toBe(0);
  const [wide, narrow, tie, wrong] = sandbox.results<Bracket>();
  expect(wide).toMatchObject({ provedUpTo: 0.3, refutedAt: null });
  expect(narrow.provedUpTo).toBeLessThan(0.25);
  expect(narrow.refutedAt).toBeGreaterThanOrEqual(0.25);
  expect(Number(narrow.refutedAt) - narrow.provedUpTo).toBeLessThanOrEqual(0.01);
  expect([tie, wrong]).toMatchObject([0, 1].map(() => ({ provedUpTo: 0, refutedAt: 0 })));
  expect(stdout).toMatch(/^0\.21 +50\.0% +50\.0%$/m);
  expect(stdout).toMatch(/^0\.27 +25\.0% +25\.0%$/m);
});
