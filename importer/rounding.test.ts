import { describe, expect, test } from "vitest";
import { Intervals } from "../core/certify/intervals.js";
import { asClassifier } from "../core/network/classifier.js";
import { evaluate, hasOperators, isNonlinear, type Network } from "../core/network/network.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { decodeTensor } from "./decode-tensor.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { nearestOn, toFloat16Bits } from "./grid.js";
import type { ImportOptions } from "./import-model.js";
import { LARGEST_FLOAT32 } from "./number-types.js";
import { importSpec, type JudgedModel, withReference } from "./testing/agreement.js";
import { ALL_CASES } from "./testing/all-cases.js";
import { chain, coded, single } from "./testing/case-builders.js";
import { type Link, linked } from "./testing/heads.js";
import { ModelWriter } from "./testing/large-models.js";
import { GATED_CASES, NONLINEAR_CASES } from "./testing/nonlinear-cases.js";
import { filesOf, floats, writeModel } from "./testing/write-model.js";

/** The network's bounds on its outputs at one point. */
function boundsAt(network: Network, point: ArrayLike<number>) {
  const box = { lower: Float64Array.from(point), upper: Float64Array.from(point) };
  const bounds = new Intervals(network);
  bounds.load(box);
  expect(bounds.boundLayers()).toBe(true);
  const { lower, upper } = bounds.tables;
  return { lower: lower.slice(network.outputs.start), upper: upper.slice(network.outputs.start) };
}

/** How many of ONNX Runtime's outputs at a few points lie outside the bounds there. */
function countEscapes(bytes: Uint8Array, options: ImportOptions): Promise<number> {
  const random = seededRandom(3);
  return withReference(
    filesOf(bytes),
    async (reference, { network, grids, droppedHead }) => {
      let escapes = 0;
      for (const scale of droppedHead ? [] : [1, 1, 4]) {
        const point = Array.from({ length: network.inputSize }, () =>
          nearestOn(grids[0], scale * (2 * random() - 1)),
        );
        const { lower, upper } = boundsAt(network, point);
        escapes += (await reference.run(point)).filter((y, i) => !(lower[i] <= y && y <= upper[i])).length;
      }
      return escapes;
    },
    options,
  );
}

describe("the bounds at a point hold what ONNX Runtime computes", () => {
  test("for every operator, though not in exact arithmetic", async () => {
    const escaping = { model: [] as string[], exact: [] as string[] };
    for (const [name, spec] of Object.entries({ ...ALL_CASES, ...NONLINEAR_CASES, ...GATED_CASES })) {
      if ((await countEscapes(writeModel(spec), { arithmetic: "model" })) > 0) escaping.model.push(name);
      if (escaping.exact.length < 3 && (await countEscapes(writeModel(spec), {})) > 0)
        escaping.exact.push(name);
    }
    expect(escaping.model).toEqual([]);
    expect(escaping.exact).toHaveLength(3);
  });

  const perceptron = (width: number, activation: string, type = Type.FLOAT) => {
    const m = new ModelWriter();
    const hidden = m.add(activation, [m.dense("x", width, width)]);
    const spec = m.finish([1, width], m.dense(m.relu(m.dense(hidden, width, width)), width, 4));
    for (const tensor of type === Type.FLOAT ? [] : Object.values(spec.constants ?? {})) {
      const { values } = decodeTensor(tensor, new Map());
      const { buffer } =
        type === Type.DOUBLE ? Float64Array.from(values) : Uint16Array.from(values, toFloat16Bits);
      Object.assign(tensor, { dataType: type, rawData: new Uint8Array(buffer) });
    }
    return writeModel({ ...spec, type });
  };

  test.each(["Relu", "Tanh"])("in float16, with %s", async (activation) => {
    const half = perceptron(12, activation, Type.FLOAT16);
    expect(await countEscapes(half, { arithmetic: "model" })).toBe(0);
    expect(await countEscapes(half, {})).toBeGreaterThan(0);
  });

  test("in float16, with dequantised activations", async () => {
    const spec = chain([1, 40], ["q = QuantizeLinear x s z", "y = DequantizeLinear q s z"], {
      s: coded(Type.FLOAT16, [], [toFloat16Bits(0.02)]),
      z: coded(Type.UINT8, [], [128]),
    });
    const half = writeModel({ ...spec, type: Type.FLOAT16, opset: 19 });
    expect(await countEscapes(half, { arithmetic: "model" })).toBe(0);
  });

  test("in float64, whose rounding is all that is charged", async () => {
    const double = perceptron(12, "Relu", Type.DOUBLE);
    expect(await countEscapes(double, { arithmetic: "model" })).toBe(0);
    const widthIn = (arithmetic: ImportOptions["arithmetic"]) =>
      withReference(
        filesOf(double),
        async (_, { network }) => {
          const { lower, upper } = boundsAt(network, new Array(12).fill(1));
          return upper[0] - lower[0];
        },
        { arithmetic },
      );
    expect(await widthIn("model")).toBeLessThan(1e-9);
    expect(await widthIn("float32")).toBeGreaterThan(1e-6);
  });

  test.each(["model", "float32"] as const)("through tensors, in the arithmetic %s", async (arithmetic) => {
    const large = perceptron(2100, "Relu");
    await withReference(filesOf(large), async (_, { network }) => expect(hasOperators(network)).toBe(true), {
      arithmetic,
    });
    expect(await countEscapes(large, { arithmetic })).toBe(0);
  });
});

const AS_HALF = [
  ["Cast", { to: Type.FLOAT16 }],
  ["Cast", { to: Type.FLOAT }],
] as const;
const L1 = ["ai.onnx.ml.Normalizer", { norm: "L1" }] as const;

describe("scores that clear what a dropped head asks for keep their class in ONNX Runtime", () => {
  test.each<[number, ...Link[]]>([
    ...[
      "Softmax",
      "LogSoftmax",
      "Sigmoid",
      "Tanh",
      "Exp",
      "Softplus",
      "Softsign",
      "Erf",
      "Elu",
      "LpNormalization",
    ].map((name): [number, Link] => [3, name]),
    [3, "Softmax", "Log"],
    [3, "Softmax", "Softmax"],
    [3, "Softmax", ["Add", 1000]],
    [3, "Softmax", ...AS_HALF],
    [3, "LogSoftmax", "Exp"],
    [3, "Tanh", "Softmax"],
    [3, "Exp", L1],
    [3, "Sigmoid", L1],
    [3, "Sigmoid", [1, "Sub"]],
    [3, "Neg", "Exp", ["Add", 1], "Reciprocal"],
    [1, "Sigmoid"],
    [1, "Sigmoid", ...AS_HALF],
    [1, "Sigmoid", ["Sub", 1000], ["Greater", -999.25], AS_HALF[1]],
  ])("%i scores through %j %j %j", async (size, ...links) => {
    const random = seededRandom(11);
    const spread = (least: number, most: number) =>
      (random() < 0.5 ? -1 : 1) * least * (most / least) ** random();
    const check = async (reference: JudgedModel, raw: Network) => {
      const { network } = asClassifier(raw);
      const threshold = size === 1 ? -raw.bias[raw.outputs.start] : 0;
      const points = Array.from({ length: 1500 }, () => {
        const near = size === 1 ? threshold : spread(0.1, 200);
        return Float32Array.of(near + spread(1e-8, 4), near, near - Math.abs(spread(1, 200))).slice(0, size);
      });
      const labels = points.map((point) => {
        const scores = evaluate(network, point);
        return scores.indexOf(Math.max(...scores));
      });
      const errors = network.biasError.subarray(network.outputs.start).toSorted();
      const isCleared = points.map((point, k) => {
        const margin = marginOf(robustnessOf(network, labels[k]), evaluate(network, point));
        return margin > errors[errors.length - 1] + errors[errors.length - 2];
      });
      const isRefuted = await reference.refutesAll(points, labels);
      expect(points.filter((_, k) => isCleared[k] && isRefuted[k])).toEqual([]);
      expect(isRefuted.filter(Boolean).length).toBeGreaterThan(0);
      expect(isCleared.filter(Boolean).length).toBeGreaterThan(100);
    };
    await withReference(
      filesOf(writeModel(linked(size, ...links))),
      (reference, { network, droppedHead }) => {
        expect(droppedHead).toBeDefined();
        return check(reference, network);
      },
      { arithmetic: "model" },
    );
  });
});

test("a head whose rounding is not known is verified with the rest", () => {
  const spec = linked(3, "Softmax", ["ArgMin", { axis: 1 }], AS_HALF[1]);
  expect(importSpec(spec).network.layers.some(isNonlinear)).toBe(false);
  expect(importSpec(spec, { arithmetic: "model" }).network.layers.some(isNonlinear)).toBe(true);
});

test("a mask of the lowest float32 is no overflow", async () => {
  const m = new ModelWriter();
  const mask = m.constant(floats([3], [0, 0, -LARGEST_FLOAT32]));
  const weights = m.add("Softmax", [m.add("Add", [m.dense("x", 40, 3), mask])]);
  const model = writeModel(m.finish([1, 40], m.dense(weights, 3, 2)));
  expect(await countEscapes(model, { arithmetic: "model" })).toBe(0);
});

test("a cell's Softplus has no bounds where ONNX Runtime's overflows", () => {
  const one = floats([1, 1, 1], [1]);
  const spec = single("RNN", [1, 1, 1], ["x", one, one], {
    hidden_size: 1,
    activations: { texts: ["Softplus"] },
  });
  const { network } = importSpec(spec, { arithmetic: "model" });
  expect(boundsAt(network, [20]).upper[0]).toBeCloseTo(20, 3);
  expect(() => boundsAt(network, [90])).toThrow(/cannot be bounded/);
});
