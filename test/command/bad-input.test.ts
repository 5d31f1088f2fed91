import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { LARGER, UNSUPPORTED } from "./models.js";
import { Sandbox } from "./sandbox.js";

const FILES = {
  "model.onnx": LARGER,
  "truncated.onnx": LARGER.subarray(0, 90),
  "tan.onnx": UNSUPPORTED,
  "good.csv": "0,0.75,0.25\n",
  "wide.csv": "0,0.75,0.25,0.5,0.5\n",
  "nan.csv": "0,0.75,0.25\n0,NaN,0.25\n",
  "label.csv": "7,0.75,0.25\n",
};
const GOOD = "verify --model model.onnx --inputs good.csv --label-column first --workers 1 --out out";

// Of a repeated flag, the last counts.
test.each([
  ["a missing file", "--epsilon 0.1 --inputs absent.csv", /absent\.csv/],
  ["a truncated model", "--epsilon 0.1 --model truncated.onnx", /truncated\.onnx/],
  ["an unsupported node", "--epsilon 0.1 --model tan.onnx", /Tan/],
  ["a wrong shape", "--epsilon 0.1 --inputs wide.csv", /wide\.csv/],
  ["a NaN", "--epsilon 0.1 --inputs nan.csv", /nan\.csv.*NaN/],
  ["a label out of range", "--epsilon 0.1 --inputs label.csv", /label\.csv.*7/],
  ["a negative ε", "--epsilon -0.1", /negative/],
  ["a split layer that the model lacks", "--epsilon 0.1 --split-layer 9", /split.layer/],
  ["a mean of the wrong length", "--epsilon 0.1 --mean 1,2,3", /--mean.*got 3/],
  ["no workers", "--epsilon 0.1 --workers 0", /--workers/],
  ["a mistyped flag", "--epsilno 0.1", /Did you mean --epsilon\?/],
  ["a missing flag", "--first 1", /required option '--epsilon/],
])("%s gets one line, exit 2 and no result folder", async (_, flags, cause) => {
  const sandbox = new Sandbox(FILES);
  const { status, stdout, stderr } = await sandbox.run(`${GOOD} ${flags}`);
  expect(stderr).toMatch(cause);
  expect(stderr).toMatch(/^batchproof: [^\n]+\n$/);
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
  expect(existsSync(sandbox.path("out"))).toBe(false);
});

test("radius names its own option when it is given --epsilon", async () => {
  const exit = await new Sandbox().run("radius --epsilon 0.1");
  expect(exit).toMatchObject({ status: 2, stderr: expect.stringContaining("--max-epsilon in place of") });
});

test("inspect describes a model, or says why it is refused", async () => {
  const sandbox = new Sandbox(FILES);
  const { status, stdout } = await sandbox.run("inspect model.onnx");
  expect(status).toBe(0);
  expect(stdout).toMatch(/Input +1 × 2.*ReLUs +2 in 1 layer\b.*from ONNX Runtime/s);
  expect(await sandbox.run("inspect tan.onnx")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Tan"),
  });
});
