import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { seededRandom } from "../../core/random.js";
import { Sandbox } from "./sandbox.js";

const VERIFY = "verify --model m.onnx --inputs x.csv --label-column none --clip none --workers 1 --out out";

/** The models come from scripts/export_curved_fixtures.py. */
function sandboxOf(name: string): Sandbox {
  const random = seededRandom(1);
  const row = Array.from({ length: name.startsWith("sklearn") ? 4 : 48 }, () => random().toFixed(3));
  return new Sandbox({
    "m.onnx": readFileSync(`importer/fixtures/curved/${name}.onnx`),
    "x.csv": `${row}\n`,
  });
}

test.each(["vit-dynamo", "sklearn-logistic"])(
  "%s has a checked proof at a small ε, and a counterexample at a large one",
  async (name) => {
    const decide = async (epsilon: number, verdict: string) => {
      const sandbox = sandboxOf(name);
      const layout = name.startsWith("sklearn") ? [] : ["--layout", "chw"];
      const { stderr } = await sandbox.run(`${VERIFY} --epsilon ${epsilon} --certificates`, ...layout);
      expect(sandbox.results(), stderr).toMatchObject([{ verdict }]);
      return sandbox;
    };
    const [proved] = await Promise.all([decide(0.001, "robust"), decide(1, "not_robust")]);
    expect(JSON.parse((await proved.run("check out --json")).stdout)).toMatchObject({
      status: "passed",
      proofs: 1,
    });
  },
);

test.each([["--strategy batch", /Tanh.*--strategy auto/]])(
  "%s refuses a nonlinearity by name",
  async (option, message) => {
    expect(await sandboxOf("sklearn-tanh").run(`${VERIFY} --epsilon 0.01 ${option}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  },
);

test.each([
  [0.001, "robust"],
  [2, "not_robust"],
])("an L2 ball of %d is %s", async (epsilon, verdict) => {
  const sandbox = sandboxOf("sklearn-tanh");
  await sandbox.run(`${VERIFY} --perturbation l2 --epsilon ${epsilon} --certificates`);
  expect(sandbox.results()).toMatchObject([{ verdict }]);
  expect(await sandbox.run("check out")).toMatchObject({ status: 0 });
});
