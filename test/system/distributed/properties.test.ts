import { expect, it } from "vitest";
import { checkRun } from "../../../checker/check-run.js";
import { floats, node, writeModel } from "../../../importer/testing/write-model.js";
import { readFloatNpy } from "../../../results/float-npy.js";
import { readRun } from "../../../results/read-run.js";
import { Sandbox } from "../../command/sandbox.js";

/** A regression: `factor · (a − b)`. */
const difference = (factor: number) =>
  writeModel({
    input: [1, 2],
    nodes: [node("MatMul", ["x", "w"], ["y"])],
    constants: { w: floats([2, 1], [factor, -factor]) },
  });

it("takes a second model, numeric labels and bounds through `up`, and gives back folders that pass check", async () => {
  const sandbox = new Sandbox({
    "m.onnx": difference(1),
    "second.onnx": difference(1.25),
    "x.csv": "a,b\n0,0\n4,0\n",
    "y.csv": "y\n0.25\n2.5\n",
  });
  const server = `--server ${await sandbox.serve("up")}`;
  const job = `verify --model m.onnx --inputs x.csv --epsilon 0.25 --within 1 --certificates ${server}`;
  const questions = [
    ["agrees --against second.onnx", /within 1 of that of second.onnx\?/, /in the second model/],
    ["near --labels y.csv", /within 1 of its target\?/, /the output is 4/],
  ] as const;
  for (const [k, [property, asked, violation]] of questions.entries()) {
    const { stdout, stderr } = await sandbox.run(`${job} --property ${property} --out out${k}`);
    expect(stdout, stderr).toMatch(asked);
    expect(readRun(sandbox.path(`out${k}`)).results).toContainEqual(
      expect.objectContaining({ index: 1, violation: expect.stringMatching(violation) }),
    );
  }
  const jobs: { id: string }[] = JSON.parse((await sandbox.run(`jobs list --json ${server}`)).stdout);
  expect(jobs).toHaveLength(questions.length);
  for (const { id } of jobs) {
    await sandbox.run(`jobs fetch ${id} --out ${id} ${server}`);
    expect(await checkRun(readRun(sandbox.path(id)))).toMatchObject({
      failures: [],
      found: { proof: 1, counterexample: 1 },
    });
  }

  await sandbox.run(`bounds --model m.onnx --inputs x.csv --epsilon 0.25 --certificates ${server}`);
  const [{ id }] = JSON.parse((await sandbox.run(`jobs list --json ${server}`)).stdout);
  await sandbox.run(`jobs fetch ${id} --out bounds ${server}`);
  expect([...readFloatNpy(sandbox.path("bounds/upper.npy"), 2)]).toEqual(
    [0.5, 4.5].map((end) => expect.closeTo(end, 3)),
  );
  expect(await checkRun(readRun(sandbox.path("bounds")))).toMatchObject({
    failures: [],
    found: { proof: 2 },
  });
});
