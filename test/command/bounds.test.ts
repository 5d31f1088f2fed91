import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { evaluate } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { encodeNpy } from "../../formats/arrays/npy.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { readFloatNpy } from "../../results/float-npy.js";
import { readRun } from "../../results/read-run.js";
import { bounds, radius, verify } from "./built.js";
import { HARD_ROW, LARGER, scaledModel, TWINS } from "./models.js";
import { Sandbox } from "./sandbox.js";

const TOLERANCE = 0.002;
const COMMON = { clip: "none", workers: 1, certificates: true, tolerance: TOLERANCE } as const;
const failuresIn = async (folder: string) => (await checkRun(readRun(folder))).failures;

/** `reached` is at most `slack` inside the true range. */
function expectAround(lower: ArrayLike<number>, upper: ArrayLike<number>, reached: number[][], slack = 1e-5) {
  for (const [output, [least, most]] of reached.entries()) {
    for (const room of [least - lower[output], upper[output] - most]) {
      expect(room).toBeGreaterThanOrEqual(0);
      expect(room).toBeLessThanOrEqual(TOLERANCE + slack);
    }
  }
}

it("holds a grid of outputs of a random network, to within the tolerance", async () => {
  const random = seededRandom(4);
  const matrix = (rows: number, columns: number) =>
    Array.from({ length: rows }, () =>
      Array.from({ length: columns + 1 }, () => Math.fround(2 * random() - 1)),
    );
  const network = denseNetwork(matrix(8, 2), matrix(8, 8), matrix(3, 8));
  const inputs = [0, 1, 2].map(() => [random(), random()]);
  const out = new Sandbox({}).path("out");
  const model = `${out}.onnx`;
  writeFileSync(model, writeNetwork(network));
  const { lower, upper, summary } = await bounds({ ...COMMON, model, inputs, epsilon: 0.5, out });
  expect(summary.robust).toBe(3);
  const steps = Array.from({ length: 101 }, (_, step) => step / 100 - 0.5);
  for (const [row, [a, b]] of inputs.entries()) {
    const grid = steps.flatMap((da) => steps.map((db) => evaluate(network, [a + da, b + db])));
    const columns = [0, 1, 2].map((output) => grid.map((outputs) => outputs[output]));
    expectAround(
      lower[row],
      upper[row],
      columns.map((values) => [Math.min(...values), Math.max(...values)]),
      0.01,
    );
  }
  expect([...readFloatNpy(`${out}/upper.npy`, 9)]).toEqual(upper.flatMap((row) => [...row]));
  expect(await failuresIn(out)).toEqual([]);
});

const SUM = writeNetwork(denseNetwork([[1, 1, 1, 1, 0]]));
const sigmoid = (value: number) => 1 / (1 + Math.exp(-value));

it.each([
  ["an L2 ball", SUM, { perturbation: "l2", epsilon: 0.1 }, [[1.8, 2.2]]],
  ["any two pixels", SUM, { perturbation: "pixels", epsilon: 2, clip: [0, 1] }, [[1, 3]]],
  ["a change of brightness", SUM, { perturbation: "brightness", epsilon: 0.1, clip: [0, 1] }, [[1.6, 2.4]]],
  [
    "a box, through a Softmax",
    scaledModel(4, "Softmax"),
    { epsilon: 0.25 },
    [0, 1].map(() => [sigmoid(-2), sigmoid(2)]),
  ],
] as const)("gives the known range over %s", async (_, bytes, region, range) => {
  const sandbox = new Sandbox({ model: bytes });
  const inputs = [new Array(bytes === SUM ? 4 : 2).fill(0.5)];
  const [model, out] = [sandbox.path("model"), sandbox.path("out")];
  const { lower, upper } = await bounds({ ...COMMON, ...region, model, inputs, out });
  expectAround(
    lower[0],
    upper[0],
    range.map((ends) => [...ends]),
  );
  expect(await failuresIn(out)).toEqual([]);
});

it("keeps bounds that time did not make tight, and a retry never widens them", async () => {
  const sandbox = new Sandbox({ model: TWINS });
  const inputs = [HARD_ROW.split(",").slice(1).map(Number)];
  const options = {
    ...COMMON,
    model: sandbox.path("model"),
    inputs,
    epsilon: 0.5,
    tolerance: 1e-7,
    out: sandbox.path("out"),
  };
  const first = await bounds({ ...options, timeout: 1 });
  expect(first.verdicts).toMatchObject([{ verdict: "unknown", proof: "checked" }]);
  const again = await bounds({ ...options, timeout: 0.05, retryUnknown: true });
  expect(again.upper[0].every((bound, output) => bound <= first.upper[0][output])).toBe(true);
  expect(again.upper[0].every(Number.isFinite)).toBe(true);
  expect(await checkRun(readRun(options.out))).toMatchObject({ found: { proof: 1 }, failures: [] });
});

it("runs on a server, and fails the check once a bound is made tighter", async () => {
  const sandbox = new Sandbox({ model: LARGER, "inputs.csv": "0.5,0.1\n" });
  const server = await sandbox.serve();
  const line = "bounds --model model --inputs inputs.csv --clip none --epsilon 0.25 --certificates --out out";
  const { status, stdout, stderr } = await sandbox.run(`${line} --tolerance ${TOLERANCE} --server ${server}`);
  expect({ status, stdout }, stderr).toEqual({
    status: 0,
    stdout: expect.stringMatching(/^Tight +100.0% +1 of 1/),
  });
  const [lower, upper] = ["lower", "upper"].map((side) => readFloatNpy(sandbox.path(`out/${side}.npy`), 2));
  expectAround(lower, upper, [
    [0.25, 0.75],
    [0, 0.35],
  ]);
  const failures = () => failuresIn(sandbox.path("out"));
  expect(await failures()).toEqual([]);

  const change = (name: string, edit: (bytes: Buffer) => Uint8Array | string) =>
    writeFileSync(sandbox.path(`out/${name}`), edit(readFileSync(sandbox.path(`out/${name}`))));
  change("lower.npy", () => encodeNpy(lower.with(0, 0.3), [1, 2]));
  expect(await failures()).toEqual(["lower.npy is missing, or is tighter than results.jsonl"]);
  change("results.jsonl", (bytes) => `${bytes}`.replace(`"lower":[${lower[0]}`, '"lower":[0.3'));
  expect(await failures()).toEqual(["input 0: the bounds of output 0 are tighter than its certificate's"]);
  change("certificates/0.bpc", (bytes) => {
    // After the magic, the number of limits, and the first one's end.
    bytes.writeDoubleLE(0.3, 6);
    return bytes;
  });
  expect(await failures()).toEqual(["input 0: clause 0 is not refuted"]);
});

it.each(["auto", "single"] as const)(
  "is tight on an output that never moves, with the strategy %s",
  async (strategy) => {
    const options = { model: LARGER, inputs: [[0.5, -1]], epsilon: 0.25, clip: "none", workers: 1 } as const;
    const { verdicts, lower, upper } = await bounds({ ...options, strategy });
    expect(verdicts).toMatchObject([
      { verdict: "robust", proof: strategy === "auto" ? "checked" : "solver" },
    ]);
    expectAround(lower[0], upper[0], [
      [0.25, 0.75],
      [0, 0],
    ]);
  },
);

it("has no radius, and lends its tolerance to no other question", async () => {
  const options = { model: LARGER, inputs: [[0.5, 0.1]], workers: 1 };
  await expect(radius({ ...options, maxEpsilon: 1, property: "bounds" })).rejects.toThrow("no radius");
  await expect(verify({ ...options, epsilon: 1, tolerance: 0.1 })).rejects.toThrow("--tolerance goes with");
});
