import { describe, expect, test } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { least } from "../checker/least.js";
import { budgetOf } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { Engine } from "../core/engine.js";
import { regionOfBall, regionOfBox } from "../core/network/box.js";
import { evaluate } from "../core/network/network.js";
import { leastGap, rangeOf } from "../core/network/nonlinearities/least-gap.js";
import { type NonlinearityName, nonlinearityNamed } from "../core/network/nonlinearities/table.js";
import type { Certificate } from "../core/network/proof.js";
import { robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import type { ImportedModel } from "../importer/import-model.js";
import { importSpec, type JudgedModel, withReference } from "../importer/testing/agreement.js";
import { chain, list, whole } from "../importer/testing/case-builders.js";
import { line, quantisedModel } from "../importer/testing/quantised-cases.js";
import {
  filesOf,
  floats,
  integers,
  type ModelSpec,
  node,
  writeModel,
} from "../importer/testing/write-model.js";

describe.each<NonlinearityName>([
  "step",
  "floor",
  "round",
  { family: "truncation", parameter: -128 },
  { family: "narrowing", parameter: -128 },
])("%j", (name) => {
  const nonlinearity = nonlinearityNamed(name);

  test("is enclosed closely, by the checker at least as tightly", () => {
    const random = seededRandom(1);
    for (let trial = 0; trial < 300; trial++) {
      const [low, width] = [20 * random() - 10, 20 * random() ** 3];
      const [lambda, mu] = [2 * random() - 1, 2 * random() - 1];
      const points = Array.from({ length: 2001 }, (_, k) => low + (width * k) / 2000);
      const sampled = Math.min(...points.map((t) => lambda * nonlinearity.value(t) - mu * t));
      const [engine, checker] = [leastGap, least].map((bound) =>
        bound(nonlinearity, lambda, mu, low, low + width, 0),
      );
      expect(engine).toBeLessThanOrEqual(checker);
      expect(checker).toBeLessThanOrEqual(sampled);
      expect(engine).toBeGreaterThan(sampled - 0.011);
    }
  });

  test("is constant on each half of a split at a jump", () => {
    const at = nonlinearity.jumps?.middle(-0.2, 1.2) ?? Number.NaN;
    for (const end of [at - 0.25, at + 0.25]) {
      const range = rangeOf(nonlinearity, Math.min(at, end), Math.max(at, end));
      for (const bound of range) expect(bound).toBeCloseTo(nonlinearity.value(end), 9);
    }
  });
});

test("a cast has no bounds where it would wrap around", () => {
  const toBytes = nonlinearityNamed({ family: "truncation", parameter: 255 });
  expect(rangeOf(toBytes, -0.9, 255.9).map(Math.round)).toEqual([0, 255]);
  expect(rangeOf(toBytes, 0, 256.1)).toEqual([-Infinity, Infinity]);
  expect(rangeOf(toBytes, -1.1, 0)).toEqual([-Infinity, Infinity]);
});

const EDGES = [0, 1, -3, 0.1, 30, 4096];

test.each([
  ...["Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Equal"].map((name) =>
    node(name, ["x", "edges"], ["s"]),
  ),
  ...["Floor", "Ceil", "Sign"].map((name) => node(name, ["x"], ["s"])),
  node("Cast", ["x"], ["s"], { to: Type.INT32 }),
])("$opType of an input is decided on a jump, and enclosed beside it", (step) => {
  const rest = chain([1, EDGES.length], ["f = CastLike s x", "y = Add f x"], { edges: list(...EDGES) });
  const files = filesOf(writeModel({ ...rest, opset: 20, nodes: [step, ...rest.nodes] }));
  return withReference(
    files,
    async (reference, { network }) => {
      const bounds = new Intervals(network);
      for (let quarters = -12; quarters <= 12; quarters++) {
        const point = Float64Array.from(
          EDGES,
          (edge) => edge + (quarters / 4) * (2 ** -24 * edge || 2 ** -149),
        );
        bounds.load({ lower: point, upper: point });
        bounds.boundLayers();
        const [lower, upper] = [bounds.tables.lower, bounds.tables.upper].map((ends) =>
          ends.slice(network.outputs.start),
        );
        const outputs = await reference.run(point);
        expect(
          [...outputs.keys()].filter((i) => !(lower[i] <= outputs[i] && outputs[i] <= upper[i])),
        ).toEqual([]);
        if (quarters === 0) expect([...outputs.keys()].filter((i) => upper[i] - lower[i] > 0.1)).toEqual([]);
      }
    },
    { arithmetic: "model" },
  );
});

/** PyTorch's export of `mask[:, i : i + 2] = 0` on ones of the shape [2, 5], for `i = int(x[0, 0])`. */
const MASKED = (() => {
  const expanded = (name: string) => [
    `${name}Shape = Shape sum`,
    line(`${name}Ones = ConstantOfShape rank`, { value: integers([1]) }),
    `${name}Open = Mul ${name}Ones minus`,
    `${name}Is = Equal ${name}Shape ${name}Open`,
    `${name}To = Where ${name}Is ${name}Ones ${name}Shape`,
    `${name}All = Expand ${name} ${name}To`,
    `${name}Column = Unsqueeze ${name}All last`,
  ];
  const { nodes } = quantisedModel(
    [],
    "flat = Reshape x last",
    "first = Gather flat front",
    line("start = Cast first", { to: Type.INT64 }),
    "end = Add start two",
    "rowRange = Range zero two one",
    "rows = Reshape rowRange upright",
    "columnRange = Range zero five one",
    "columns = Slice columnRange start end front step",
    "sum = Add rows columns",
    ...expanded("rows"),
    ...expanded("columns"),
    line("indices = Concat rowsColumn columnsColumn", { axis: -1 }),
    "zeros = Expand nought rowsShape",
    "updates = Reshape zeros rowsShape",
    "mask = ScatterND ones indices updates",
    "masked = Mul mask weights",
    line("total = ReduceSum masked", { keepdims: 1 }),
    line("y = Concat total floor", { axis: 1 }),
  );
  const scalars = { zero: 0, one: 1, two: 2, five: 5, minus: -1 };
  const lists = { last: [-1], front: [0], step: [1], rank: [2], upright: [-1, 1] };
  const constants = {
    ...Object.fromEntries(Object.entries(scalars).map(([name, value]) => [name, whole(value)])),
    ...Object.fromEntries(Object.entries(lists).map(([name, values]) => [name, integers(values)])),
    nought: list(0),
    ones: floats([2, 5], Array(10).fill(1)),
    weights: floats([2, 5], [1, 2, 4, -3, 1, 1, 2, 4, -3, 1]),
    floor: floats([1, 1], [0]),
  };
  return { input: [1, 1], nodes, constants };
})();

test("an assignment to a slice with computed ends agrees with ONNX Runtime", () =>
  withReference(filesOf(writeModel(MASKED)), async (reference, { network }) => {
    for (let x = -7.5; x < 7; x += 0.5)
      expect([...evaluate(network, [x])]).toEqual([...(await reference.run([x]))]);
  }));

/** The verdict on class 0, after the checker has confirmed a proof or ONNX Runtime a counterexample. */
function decided(spec: ModelSpec, centre: number[], epsilon: number): Promise<string> {
  const decide = async (reference: JudgedModel, { network }: ImportedModel) => {
    const region = regionOfBall({ centre: Float32Array.from(centre), epsilon });
    const options = { budget: budgetOf(20), seed: 1, certificates: true };
    const outcome = new Engine(network).decide(region, robustnessOf(network, 0), options);
    if (outcome.kind === "counterexample") expect(await reference.refutes(outcome.point, 0)).toBe(true);
    if (outcome.kind === "proved")
      new CertificateChecker(network).check(outcome.certificate as Certificate, region.outer, 0);
    return outcome.kind;
  };
  return withReference(filesOf(writeModel(spec)), decide, { arithmetic: "model" });
}

test("an index is decided on each of its stairs", async () => {
  // Only the index 1 takes away enough.
  expect(await decided(MASKED, [4.1], 2)).toBe("proved");
  expect(await decided(MASKED, [3.9], 2)).toBe("counterexample");
});

test.each([
  [[1, 5, 0], 1],
  [[0, -1, -2], 1],
  [[0.5, -1, -2], 0],
  [[-(2 ** -140), -1, -2], 0],
])("it is known whether the ArgMax of %j, cast to a float, equals the first", async (values, expected) => {
  const { nodes } = quantisedModel(
    [],
    line("best = ArgMax x", { axis: 1, keepdims: 1 }),
    line("position = Cast best", { to: Type.FLOAT }),
    "equal = Equal position x",
    line("y = Cast equal", { to: Type.FLOAT }),
  );
  const { network } = importSpec({ input: [1, 3], nodes }, { arithmetic: "exact" });
  const [point, bounds] = [Float64Array.from(values), new Intervals(network)];
  bounds.load({ lower: point, upper: point });
  bounds.boundLayers();
  for (const ends of [bounds.tables.lower, bounds.tables.upper])
    expect(ends[network.outputs.start]).toBeCloseTo(expected, 6);
});

test("quantised scores are proved up to the radius at which they round to a tie", async () => {
  const spec = quantisedModel([1, 2], "q = QuantizeLinear x s z", "y = DequantizeLinear q s z");
  const inSteps = (steps: number) => steps * Math.fround(0.0371);
  expect(await decided(spec, [10.9, 10.2].map(inSteps), inSteps(0.25))).toBe("proved");
  expect(await decided(spec, [10.9, 10.2].map(inSteps), inSteps(0.32))).toBe("counterexample");
});

test("an ArgMax that picks among computed rows is a step, even at the model's end", async () => {
  const { nodes } = quantisedModel(
    [],
    line("best = ArgMax x", { axis: 1, keepdims: 0 }),
    "opposite = Neg x",
    line("rows = Concat x opposite", { axis: 0 }),
    "y = Gather rows best",
  );
  expect(await decided({ input: [1, 2], nodes }, [0.5, 0.2], 0.1)).toBe("proved");
});

test("a step that its errors carry across a jump keeps its place in linear bounds", async () => {
  const { nodes } = quantisedModel(
    [],
    "half = Mul x k",
    "low = Floor half",
    "sums = MatMul low mix",
    "whole = Round sums",
    "y = MatMul whole out",
  );
  const constants = { k: list(0.5), mix: floats([1, 2], [20.1, 20.1]), out: floats([2, 2], [1.1, 0, -1, 0]) };
  expect(await decided({ input: [1, 1], nodes, constants }, [4], 0)).toBe("proved");
});

test("an index that may leave its range has no proof", async () => {
  const { nodes } = quantisedModel(
    [],
    "half = Mul x k",
    line("index = Cast half", { to: Type.INT64 }),
    line("picked = GatherElements table index", { axis: 1 }),
    "scores = MatMul picked out",
    "y = Add scores lead",
  );
  const spec = {
    input: [1, 1],
    nodes,
    constants: {
      k: list(0.5),
      table: floats([1, 3], [1, 2, 3]),
      out: floats([1, 2], [1, 0]),
      lead: list(1, 0),
    },
  };
  const { network } = importSpec(spec, { arithmetic: "model" });
  const kindUpTo = (upper: number) => {
    const region = regionOfBox({ lower: Float64Array.of(1), upper: Float64Array.of(upper) });
    return new Engine(network).decide(region, robustnessOf(network, 0), { budget: budgetOf(20), seed: 1 })
      .kind;
  };
  expect([5.9, 6.1].map(kindUpTo)).toEqual(["proved", "unknown"]);
});

test("a Binarizer before a classifier makes features", async () => {
  const { nodes } = quantisedModel(
    [],
    line("flags = ai.onnx.ml.Binarizer x", { threshold: { float: 1 } }),
    "scores = Mul flags weights",
    line("y = ArgMax scores", { axis: 1 }),
  );
  const spec = { input: [1, 2], nodes, constants: { weights: list(2, 3) }, outputType: Type.INT64 };
  expect(await decided(spec, [2, 0], 0.9)).toBe("proved");
  expect(await decided(spec, [2, 0.5], 0.9)).toBe("counterexample");
});
