// Each property against a second definition of it, on every point of a fine grid.
import { describe, expect, test } from "vitest";
import { checkRun } from "../checker/check-run.js";
import { seededRandom } from "../core/random.js";
import { ModelWriter } from "../importer/testing/large-models.js";
import { floats, integers, writeModel } from "../importer/testing/write-model.js";
import type { VerifyOptions } from "../index.js";
import { loadOnnxRuntime } from "../inference/onnx-runtime.js";
import { readRun } from "../results/read-run.js";
import { Sandbox } from "./command/sandbox.js";
import { sharedLibrary } from "./testing/shared-library.js";

const { verify, radius } = sharedLibrary();

/** Points along each side of a square region. */
const SIDE = 17;
const EACH = 3;
const EPSILON = 0.25;
const random = seededRandom(5);
/** Of these, each test takes the first few on whose regions its property holds, and the first few on which it does not. */
const INPUTS = Array.from({ length: 60 }, () =>
  [random(), random()].map((x) => Math.round(96 * x - 48) / 16),
);

type Head = (writer: ModelWriter, scores: string) => string;
const ending =
  (operator: string, attributes = {}): Head =>
  (writer, scores) =>
    writer.add(operator, [scores], attributes);
const shaped =
  (...shape: number[]): Head =>
  (writer, scores) =>
    writer.add("Reshape", [scores, writer.constant(integers([-1, ...shape]))]);
const both =
  (first: Head, second: Head): Head =>
  (writer, scores) =>
    second(writer, first(writer, scores));
/** A little off the model that it ends. */
const nudged =
  (outputs: number): Head =>
  (writer, scores) =>
    writer.add("Mul", [
      scores,
      writer.constant(
        floats(
          [outputs],
          Array.from({ length: outputs }, (_, o) => 1 + 0.2 * Math.cos(3 * o)),
        ),
      ),
    ]);

function modelOf(
  outputs: number,
  head: Head = (_, scores) => scores,
  activation = "Relu",
  seed = 3,
): Uint8Array {
  const writer = new ModelWriter(seededRandom(seed));
  const first = writer.add(activation, [writer.dense("x", 2, 6)]);
  const second = writer.add(activation, [writer.dense(first, 6, 5)]);
  return writeModel(writer.finish(["N", 2], head(writer, writer.dense(second, 5, outputs))));
}

/** By ONNX Runtime alone. */
async function outputsOf(model: Uint8Array, points: readonly number[][]): Promise<number[][]> {
  const runtime = await loadOnnxRuntime();
  const session = await runtime.InferenceSession.create(model, { intraOpNumThreads: 1 });
  const { y } = await session.run({
    x: new runtime.Tensor(Float32Array.from(points.flat()), [points.length, 2]),
  });
  await session.release();
  const [values, width] = [Array.from(y.data as Float32Array), y.data.length / points.length];
  return points.map((_, p) => values.slice(p * width, (p + 1) * width));
}

/** The first feature runs fastest. */
function gridAround([x, y]: number[], side = SIDE): number[][] {
  const offset = (step: number) => EPSILON * ((2 * step) / (side - 1) - 1);
  return Array.from({ length: side * side }, (_, p) => [
    x + offset(p % side),
    y + offset(Math.floor(p / side)),
  ]);
}

const argMax = (values: number[]) => values.indexOf(Math.max(...values));
const sigmoid = (score: number) => 1 / (1 + Math.exp(-score));
const softmax = (scores: number[]) =>
  scores.map((own) => 1 / scores.reduce((sum, other) => sum + Math.exp(other - own), 0));
const placeOf = (y: number[], own: number[]) => y.filter((score) => score >= y[argMax(own)]).length;
const sideKept = (threshold: number) => (y: number[], own: number[]) =>
  y.every((value, o) => value > threshold === own[o] > threshold);
/** The share of the positions that keep their class. `placeAt` gives the output of a position and a class. */
const shareKept =
  (positions: number, classes: number, placeAt: (position: number, c: number) => number) =>
  (y: number[], own: number[]) => {
    const classAt = (values: number[], p: number) =>
      argMax(Array.from({ length: classes }, (_, c) => values[placeAt(p, c)]));
    return (
      Array.from({ length: positions }).filter((_, p) => classAt(y, p) === classAt(own, p)).length / positions
    );
  };
const byChannel = shareKept(40, 3, (p, c) => 40 * c + p);

interface Case {
  readonly model: Uint8Array;
  readonly options: Partial<VerifyOptions>;
  /** Given the outputs at a point, those at the input, and those of the second model at the point. */
  holds(y: number[], own: number[], second: number[]): boolean;
}

const SOFTMAX = ending("Softmax");
const SIGMOID = ending("Sigmoid");

const CASES: Record<string, Case> = {
  "class, with a threshold after a Sigmoid": {
    model: modelOf(1, SIGMOID),
    options: { threshold: 0.3 },
    holds: sideKept(0.3),
  },
  "class, with a threshold on two bare scores": {
    model: modelOf(2),
    options: { threshold: 0.7 },
    holds: (y, own) => softmax(y)[1] > 0.7 === softmax(own)[1] > 0.7,
  },
  "class, with a target": {
    model: modelOf(4, SIGMOID),
    options: { property: "class", target: 1 },
    holds: (y) => argMax(y) !== 1,
  },
  "top-k, by subsets": {
    model: modelOf(12, SOFTMAX),
    options: { property: "top-k", k: 2 },
    holds: (y, own) => placeOf(y, own) <= 2,
  },
  "top-k, by counting": {
    model: modelOf(40),
    options: { property: "top-k", k: 3 },
    holds: (y, own) => placeOf(y, own) <= 3,
  },
  "top-k, of costs": {
    model: modelOf(12),
    options: { property: "top-k", k: 2, lowestWins: true },
    holds: (y, own) =>
      placeOf(
        y.map((cost) => -cost),
        own.map((cost) => -cost),
      ) <= 2,
  },
  "confidence, after a LogSoftmax": {
    model: modelOf(4, ending("LogSoftmax")),
    options: { property: "confidence", atLeast: 0.5 },
    holds: (y, own) => Math.exp(y[argMax(own)]) >= 0.5,
  },
  "confidence, of one bare score": {
    model: modelOf(1),
    options: { property: "confidence", atLeast: 0.6 },
    holds: ([y], [own]) => sigmoid(own > 0 ? y : -y) >= 0.6,
  },
  labels: { model: modelOf(3, SIGMOID), options: { property: "labels" }, holds: sideKept(0.5) },
  "segments, all of them, with the classes last": {
    model: modelOf(12, shaped(4, 3)),
    options: { property: "segments", classAxis: 2 },
    holds: (y, own) => shareKept(4, 3, (p, c) => 3 * p + c)(y, own) === 1,
  },
  "segments, by counting": {
    model: modelOf(120, both(shaped(3, 5, 8), ending("Softmax", { axis: 1 }))),
    options: { property: "segments", atLeast: 0.85 },
    holds: (y, own) => byChannel(y, own) >= 0.85,
  },
  "near, through a Tanh": {
    model: modelOf(2, ending("Tanh")),
    options: { property: "near", within: [0.3, "90%"] },
    holds: (y, own) => Math.abs(y[0] - own[0]) <= 0.3 && Math.abs(y[1] - own[1]) <= 0.9 * Math.abs(own[1]),
  },
  "range, through a Softmax": {
    model: modelOf(3, SOFTMAX),
    options: { property: "range", between: "0.1..,..,..0.6" },
    holds: (y) => y[0] >= 0.1 && y[2] <= 0.6,
  },
  "agrees, on the class": {
    model: modelOf(4),
    options: { property: "agrees", against: modelOf(4, both(nudged(4), SOFTMAX)) },
    // Their boundaries differ, so they disagree on a strip along each, however thin.
    holds: (y, own, second) => argMax(y) === argMax(own) && argMax(second) === argMax(own),
  },
  "agrees, within a distance": {
    model: modelOf(2),
    options: { property: "agrees", against: modelOf(2, nudged(2)), within: 0.3 },
    holds: (y, _, second) => y.every((value, o) => Math.abs(value - second[o]) <= 0.3),
  },
};

/** Runs a question with certificates, and expects these verdicts, and `check` to pass. Undefined leaves an input out. */
async function expectVerdicts(
  model: Uint8Array,
  options: Partial<VerifyOptions>,
  holds: (boolean | undefined)[],
) {
  const chosen = [true, false].map((kind) =>
    [...holds.keys()].filter((i) => holds[i] === kind).slice(0, EACH),
  );
  expect(chosen.map(({ length }) => length)).toEqual([EACH, EACH]);
  const indices = chosen.flat().sort((a, b) => a - b);
  const areRobust = indices.map((i) => holds[i]);
  const { against } = options;
  const sandbox = new Sandbox({ "m.onnx": model, ...(against && { "a.onnx": against }) });
  const files = {
    model: sandbox.path("m.onnx"),
    ...(against && { against: sandbox.path("a.onnx") }),
    out: sandbox.path("out"),
  };
  const { verdicts } = await verify({
    inputs: INPUTS,
    indices,
    timeout: 20,
    epsilon: EPSILON,
    certificates: true,
    ...options,
    ...files,
  } as VerifyOptions);
  expect(verdicts.map((line) => ("reason" in line ? line : line.verdict))).toEqual(
    areRobust.map((is) => (is ? "robust" : "not_robust")),
  );
  expect(await checkRun(readRun(files.out))).toMatchObject({
    failures: [],
    found: { proof: EACH, counterexample: EACH },
  });
}

/** Undefined where the property fails at the input itself, which takes no search. */
async function holdsOn({ model, options, holds }: Case, pointsOf: (input: number[]) => number[][]) {
  const regions = INPUTS.map(pointsOf);
  const points = [...INPUTS, ...regions.flat()];
  const [first, second] = [
    await outputsOf(model, points),
    await outputsOf((options.against as Uint8Array) ?? model, points),
  ];
  let next = INPUTS.length;
  return regions.map((region, i) => {
    const everywhere = region.map(() => holds(first[next], first[i], second[next++])).every(Boolean);
    return holds(first[i], first[i], second[i]) ? everywhere : undefined;
  });
}

test.each(Object.entries(CASES))("%s", async (_, one) => {
  await expectVerdicts(one.model, one.options, await holdsOn(one, (input) => gridAround(input)));
});

test.each(["top-k, by subsets", "near, through a Tanh", "agrees, within a distance"])(
  "%s, on an L2 ball",
  async (name) => {
    const one = CASES[name];
    const circle = ([x, y]: number[]) =>
      gridAround([0, 0]).map(([a, b]) => {
        const shrinking = Math.min(1, EPSILON / Math.hypot(a, b));
        return [x + shrinking * a, y + shrinking * b];
      });
    await expectVerdicts(one.model, { ...one.options, perturbation: "l2" }, await holdsOn(one, circle));
  },
);

describe("monotone", () => {
  /** Whether the last output never moves against `sign` from one point of a row of the grid to the next. */
  async function risesOn(model: Uint8Array, sign: number, grids: number[][][]): Promise<boolean[]> {
    const scores = (await outputsOf(model, grids.flat())).map((y) => y[y.length - 1]);
    const [{ length }] = grids;
    return grids.map((grid, g) =>
      grid.every(
        ([, y], p) =>
          grid[p - 1]?.[1] !== y || sign * (scores[g * length + p] - scores[g * length + p - 1]) > -1e-6,
      ),
    );
  }

  test.each([
    ["ReLUs", modelOf(1, SIGMOID), 1],
    ["ReLUs before a Softmax", modelOf(2, SOFTMAX), -1],
    ["Tanh", modelOf(1, undefined, "Tanh"), 1],
  ])("%s", async (_, model, sign) => {
    const columns = sign > 0 ? { increasing: [0] } : { decreasing: [0] };
    const grids = INPUTS.map((input) => gridAround(input, 33));
    await expectVerdicts(model, { property: "monotone", ...columns }, await risesOn(model, sign, grids));
  });

  test("in a column of whole numbers", async () => {
    const model = modelOf(1);
    const inputs = INPUTS.map(([x, y]) => [Math.round(2 * x), y]);
    const grids = inputs.map(([x, y]) =>
      gridAround([0, y])
        .filter((_, p) => p % SIDE < 3)
        .map(([, at], p) => [x + (p % 3) - 1, at]),
    );
    const options = {
      property: "monotone",
      increasing: [0],
      whole: ["0"],
      inputs,
      epsilon: [1, EPSILON],
    } as const;
    await expectVerdicts(model, options, await risesOn(model, 1, grids));
  });

  test("has a radius, up to where the score starts to fall", async () => {
    // relu(x) − 2 · relu(x − 1) is flat below 0, rises up to 1, and then falls.
    const writer = new ModelWriter();
    const hidden = writer.add("Gemm", [
      "x",
      writer.constant(floats([2, 2], [1, 1, 0, 0])),
      writer.constant(floats([2], [0, -1])),
    ]);
    const model = writeModel(
      writer.finish(
        [1, 2],
        writer.add("MatMul", [writer.relu(hidden), writer.constant(floats([2, 1], [1, -2]))]),
      ),
    );
    const sandbox = new Sandbox({ "m.onnx": model });
    for (const perturbation of ["linf", "l1"] as const) {
      const out = sandbox.path(perturbation);
      const options = {
        model: sandbox.path("m.onnx"),
        inputs: [[0.25, 0]],
        property: "monotone",
        increasing: [0],
      } as const;
      const [bracket] = (await radius({ ...options, perturbation, maxEpsilon: 2, certificates: true, out }))
        .brackets;
      expect(bracket.provedUpTo).toSatisfy((size: number) => size > 0.73 && size <= 0.75);
      expect(bracket.refutedAt).toSatisfy((size: number) => size > 0.75 && size < 0.77);
      expect(bracket.counterexample).toHaveLength(4);
      expect((await checkRun(readRun(out))).failures).toEqual([]);
    }
  });
});
