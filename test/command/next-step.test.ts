import { existsSync, readdirSync } from "node:fs";
import { expect, test, vi } from "vitest";
import type { Bracket, Summary } from "../../results/types.js";
import { EASY_ROW, HARD_ROW, LARGER, TWINS } from "./models.js";
import { exitOf, Sandbox } from "./sandbox.js";

const FILES = "--model model.onnx --inputs inputs.csv --label-column first --workers 1 --certificates";
const NO_TIME = "--timeout 1e-9";
/** Radii of 0.375, 0.25 and 0.125, and a misclassified input. */
const FOUR = "0,0.875,0.125\n1,0.25,0.75\n0,0.625,0.375\n1,0.75,0.25\n";

const sandboxOf = (model: Uint8Array, rows: string) =>
  new Sandbox({ "model.onnx": model, "inputs.csv": rows });
const verdictsIn = (sandbox: Sandbox) => sandbox.results().map(({ verdict }) => verdict);
const summaryIn = (sandbox: Sandbox): Summary => JSON.parse(sandbox.read("out/summary.json"));

async function succeed(sandbox: Sandbox, line: string) {
  const exit = await sandbox.run(line);
  expect(exit.status, exit.stdout + exit.stderr).toBe(0);
  return exit;
}

test("a retry keeps the earlier verdicts, survives a kill, and passes check", async () => {
  const sandbox = sandboxOf(TWINS, EASY_ROW + HARD_ROW + EASY_ROW.replace("0", "1"));
  const verify = `verify ${FILES} --epsilon 0.5 --clip 0,1 --out out`;
  const first = await succeed(sandbox, `${verify} ${NO_TIME}`);
  expect(first.stdout).toContain("2 of 3 inputs are still unknown");
  expect(first.stdout).toContain(`batchproof ${verify} --retry-unknown --timeout 5e-9\n`);
  const [, , refuted] = sandbox.results();

  const retry = `${verify} --retry-unknown --timeout 2 --seed 7`;
  const child = sandbox.start(retry);
  const exit = exitOf(child);
  const isReplaced = () =>
    verdictsIn(sandbox)[0] === "robust" && !existsSync(sandbox.path("out/run.pending"));
  await vi.waitUntil(isReplaced, { timeout: 100_000, interval: 10 });
  child.kill("SIGKILL");
  await exit;
  await succeed(sandbox, "check out");

  expect((await succeed(sandbox, retry)).stderr).toContain("retrying 1 of the 3 inputs");
  const [proved, open, kept] = sandbox.results();
  expect([proved.verdict, kept]).toEqual(["robust", refuted]);
  if (open.verdict !== "unknown") throw new Error(`the hard input is ${open.verdict}`);
  expect(open.marginBound).toBeLessThan(0);
  // It is the least of many estimates in float32.
  expect(Math.abs(Number(open.marginFound) - 0.001)).toBeLessThan(2e-4);
  expect(summaryIn(sandbox)).toMatchObject({
    unknown: 1,
    settings: { timeout: 1e-9 },
    retries: [{ timeout: 2, seed: 7 }],
  });
  await succeed(sandbox, "check out");
});

test("a retry finds its unnamed folder, may take only some inputs, and asks no other question", async () => {
  const sandbox = sandboxOf(LARGER, FOUR);
  const verify = `verify ${FILES} --epsilon 0.2`;
  await succeed(sandbox, `${verify} ${NO_TIME}`);
  const [name] = readdirSync(sandbox.path("batchproof-results"));
  const out = `--out batchproof-results/${name}`;
  const [longer, other] = [
    await sandbox.run(`${verify} ${out}`),
    await sandbox.run(`${verify}5 ${out} --retry-unknown`),
  ];
  expect(longer).toMatchObject({ status: 2, stderr: expect.stringContaining("add --retry-unknown") });
  expect(other).toMatchObject({ status: 2, stderr: expect.stringContaining("epsilon was 0.2") });

  const some = await succeed(sandbox, `${verify} ${out} --retry-unknown --indices 2 --json`);
  expect(JSON.parse(some.stdout)).toMatchObject({ inputs: 4, robust: 0, notRobust: 2, unknown: 2 });
  const all = await succeed(sandbox, `${verify} --retry-unknown --strategy single --json`);
  expect(JSON.parse(all.stdout)).toMatchObject({ inputs: 4, robust: 2, notRobust: 2, unknown: 0 });
  expect(readdirSync(sandbox.path("batchproof-results"))).toEqual([name]);
});

test("a larger selection extends a folder, and a smaller one is refused", async () => {
  const sandbox = sandboxOf(LARGER, FOUR);
  const verify = `verify ${FILES} --epsilon 0.2 --out out`;
  await succeed(sandbox, `${verify} --indices 3,1-2 --first 1`);
  const before = sandbox.read("out/results.jsonl");
  expect(sandbox.results()).toMatchObject([{ index: 1 }]);
  await succeed(sandbox, `${verify} --first 3`);
  expect(sandbox.read("out/results.jsonl").startsWith(before)).toBe(true);
  expect(verdictsIn(sandbox)).toEqual(["robust", "robust", "not_robust"]);
  expect(await sandbox.run(`${verify} --first 2`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("first was 3"),
  });
  expect(summaryIn(sandbox)).toMatchObject({ inputs: 3, settings: { first: 3 } });
  await succeed(sandbox, "check out");
});

test("radius takes an ε per feature, and a retry narrows its brackets", async () => {
  const sandbox = sandboxOf(LARGER, "label,height,width\n0,0.875,0.125\n0,0.625,0.375\n");
  const radius = `radius ${FILES} --max-epsilon height=0.5,*=0 --out out`;
  await succeed(sandbox, `${radius} ${NO_TIME}`);
  expect((await succeed(sandbox, `${radius} --retry-unknown`)).stdout).toContain(
    "height 0.5, the rest held still",
  );
  const [whole, half] = sandbox.results<Bracket>();
  expect(whole).toMatchObject({ provedUpTo: 1, refutedAt: null });
  expect(half.reason).toBeUndefined();
  expect(half.provedUpTo).toBeCloseTo(0.5, 1);
  expect(half.refutedAt).toBeCloseTo(0.5, 1);
  await succeed(sandbox, "check out");
});

test("without labels there is no accuracy, and warnings are stored", async () => {
  const sandbox = sandboxOf(LARGER, "0.875,0.125\n".repeat(5));
  const { stdout } = await succeed(
    sandbox,
    "verify --model model.onnx --inputs inputs.csv --epsilon 0.1 --out out",
  );
  expect(stdout).toMatch(/^Proved robust +100/);
  expect(stdout).not.toMatch(/accuracy/i);
  expect(summaryIn(sandbox)).toMatchObject({
    hasLabels: false,
    warnings: [expect.stringContaining("all 5 inputs one class")],
  });
  expect(sandbox.read("out/report.html")).toContain("<p>Warning: the model gives all 5 inputs one class");
});
