import { expect, test } from "vitest";
import { radius, verify } from "./built.js";
import { EASY_ROW, HARD_ROW, LARGER, TWINS } from "./models.js";
import { Sandbox } from "./sandbox.js";

const FILES = "--model model.onnx --inputs inputs.csv --label-column first --workers 1 --out out";

test("a sample follows its seed, grows in its folder, and is gated on the low end of its interval", async () => {
  const sandbox = new Sandbox({ "model.onnx": LARGER, "inputs.csv": "0,0.875,0.125\n".repeat(200) });
  const gated = await sandbox.run(`verify ${FILES} --epsilon 0.1 --sample 10 --min-robust 0.8`);
  expect(gated.stdout).toMatch(/95% interval +69.1% to 100.0%/);
  expect(gated).toMatchObject({ status: 1, stderr: expect.stringContaining("interval starts at 69.2%") });
  const small = sandbox.results().map(({ index }) => index);

  const options = { model: LARGER, inputs: sandbox.path("inputs.csv"), labelColumn: "first", workers: 1 };
  const large = await verify({ ...options, epsilon: 0.1, sample: 20, out: sandbox.path("out") });
  expect(large.summary).toMatchObject({ inputs: 20, interval: [expect.closeTo(0.025 ** (1 / 20)), 1] });
  expect(large.verdicts.map(({ index }) => index)).toEqual(expect.arrayContaining(small));
  const reseeded = {
    ...options,
    epsilon: 0.1,
    sample: 20,
    seed: 1,
    retryUnknown: true,
    out: sandbox.path("out"),
  };
  await expect(verify(reseeded)).rejects.toThrow("another seed draws another sample");
  const other = await radius({ ...options, maxEpsilon: 0.1, sample: 10, seed: 1 });
  expect(other.brackets.map(({ index }) => index)).not.toEqual(small);
  expect(other.brackets[0].margin).toBe(0.75);
});

test("a budget leaves the rest unknown, but for the misclassified, and a retry goes on without it", async () => {
  const rows = HARD_ROW + EASY_ROW + EASY_ROW.replace("0", "1");
  const sandbox = new Sandbox({ "model.onnx": TWINS, "inputs.csv": rows });
  const command = `verify ${FILES} --epsilon 0.5 --clip 0,1`;
  const { stdout } = await sandbox.run(`${command} --budget 1e-9`);
  expect(stdout).toContain("--retry-unknown --budget 5e-9\n");
  expect(sandbox.results()).toMatchObject([
    { verdict: "unknown", reason: "timeout", margin: expect.closeTo(0.001, 4) },
    { verdict: "unknown" },
    { stage: "misclassified", margin: expect.closeTo(-0.001, 4) },
  ]);
  const retried = await sandbox.run(`${command} --retry-unknown --indices 1 --json`);
  expect(JSON.parse(retried.stdout)).toMatchObject({ robust: 1, unknown: 1, settings: { budget: 1e-9 } });
});
