import { expect, test } from "vitest";
import { evaluate } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { randomCentre } from "../../core/testing/problems.js";
import { encodeNpy } from "../../formats/arrays/npy.js";
import { importSpec } from "../../importer/testing/agreement.js";
import { LARGE_MODELS, ModelWriter } from "../../importer/testing/large-models.js";
import { writeModel } from "../../importer/testing/write-model.js";
import type { Bracket } from "../../results/types.js";
import { Sandbox } from "../command/sandbox.js";

const SPEC = LARGE_MODELS.residual();
const { network } = importSpec(SPEC);
const CENTRE = Float32Array.from(randomCentre(network, seededRandom(3)));
const FILES = { "m.onnx": writeModel(SPEC), "x.npy": encodeNpy(CENTRE, [1, 3, 16, 16]) };
const SOURCES = "--model m.onnx --inputs x.npy --clip none";

async function stagesOf(sandbox: Sandbox, flags: string) {
  const { status, stderr } = await sandbox.run(`verify ${SOURCES} ${flags} --certificates --out out`);
  expect(status, stderr).toBe(0);
  expect(await sandbox.run("check out")).toMatchObject({ status: 0 });
  return sandbox.results().map(({ verdict, stage }) => [verdict, stage]);
}

test("inspect names the form and the back end", async () => {
  const { stdout } = await new Sandbox(FILES).run("inspect m.onnx --json");
  expect(JSON.parse(stdout)).toMatchObject({ form: "tensors", backend: "ONNX Runtime's native kernels" });
});

test.each([
  ["0.0002", "robust", "linear"],
  ["8", "not_robust", "attack"],
])("verify decides a model with tensors at ε = %s, and check agrees", async (epsilon, verdict, stage) => {
  expect(await stagesOf(new Sandbox(FILES), `--epsilon ${epsilon}`)).toEqual([[verdict, stage]]);
});

test.each(["serve", "up"])("%s proves it too", async (command) => {
  const sandbox = new Sandbox(FILES);
  const address = await sandbox.serve(command);
  expect(await stagesOf(sandbox, `--epsilon 0.0002 --server ${address}`)).toEqual([["robust", "linear"]]);
});

test("radius proves its largest ε", async () => {
  const sandbox = new Sandbox(FILES);
  await sandbox.run(`radius ${SOURCES} --max-epsilon 0.0002 --out out`);
  expect(sandbox.results<Bracket>()).toMatchObject([{ provedUpTo: 0.0002, refutedAt: null }]);
});

test.each([
  [-0.5, "unsat"],
  [0.5, "sat"],
])(
  "vnnlib answers whether a score can be at most its value at the centre plus %d",
  async (offset, answer) => {
    const property = [
      ...Array.from(CENTRE, (_, i) => `(declare-const X_${i} Real)`),
      ...[0, 1, 2, 3].map((output) => `(declare-const Y_${output} Real)`),
      ...Array.from(CENTRE, (x, i) => `(assert (>= X_${i} ${x - 1e-4})) (assert (<= X_${i} ${x + 1e-4}))`),
      `(assert (<= Y_0 ${evaluate(network, CENTRE)[0] + offset}))`,
    ];
    const sandbox = new Sandbox({ ...FILES, "p.vnnlib": property.join("\n") });
    expect((await sandbox.run("vnnlib m.onnx p.vnnlib --out out")).stdout.split("\n")[0]).toBe(answer);
    expect(await sandbox.run("check out")).toMatchObject({ status: 0 });
  },
);

test("a model too large for linear bounds is told so first, and is advised no retry", async () => {
  const m = new ModelWriter();
  const hidden = m.relu(m.conv(m.relu(m.conv("x", 1, 16)), 16, 16));
  const model = writeModel(m.finish([1, 1, 384, 384], m.dense(m.add("GlobalAveragePool", [hidden]), 16, 4)));
  const sandbox = new Sandbox({
    "m.onnx": model,
    "x.npy": encodeNpy(new Float32Array(384 * 384).fill(0.5), [1, 1, 384, 384]),
  });
  const { stdout, stderr } = await sandbox.run(`verify ${SOURCES} --epsilon 0.01 --timeout 1e-9`);
  expect(stderr).toMatch(/too large for linear bounds.*1 unknown/s);
  expect(stdout).toContain("which more time does not tighten");
  expect(stdout).not.toContain("--retry-unknown");
});
