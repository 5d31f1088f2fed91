import { describe, expect, test } from "vitest";
import { Intervals } from "../core/certify/intervals.js";
import { evaluate, type Network } from "../core/network/network.js";
import { seededRandom } from "../core/random.js";
import { loadOnnxRuntime } from "../inference/onnx-runtime.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { expectAgreement, importSpec } from "./testing/agreement.js";
import { coded, list, number } from "./testing/case-builders.js";
import { line, QUANTISED_CASES, QUANTISED_CONSTANTS, quantisedModel } from "./testing/quantised-cases.js";
import { floats, type ModelSpec, writeModel } from "./testing/write-model.js";

function boundsOn(network: Network, centre: ArrayLike<number>, radius = 0) {
  const bounds = new Intervals(network);
  const [lower, upper] = [-radius, radius].map((shift) =>
    Float64Array.from(centre, (value) => value + shift),
  );
  bounds.load({ lower, upper });
  expect(bounds.boundLayers()).toBe(true);
  return [bounds.tables.lower, bounds.tables.upper].map((ends) => ends.slice(network.outputs.start));
}

/** How many outputs of a default session, which fuses nodes, lie outside the bounds on small boxes. */
async function countEscapes(spec: ModelSpec, arithmetic: "model" | "exact"): Promise<number> {
  const [{ network }, runtime, random] = [
    importSpec(spec, { arithmetic }),
    await loadOnnxRuntime(),
    seededRandom(1),
  ];
  const session = await runtime.InferenceSession.create(writeModel(spec), {
    intraOpNumThreads: 1,
    logSeverityLevel: 4,
  });
  let escapes = 0;
  for (let sample = 0; sample < 40; sample++) {
    const radius = sample % 2 === 0 ? 0 : 0.03;
    const centre = Float32Array.from({ length: network.inputSize }, () => 10 * random() - 5);
    const point = centre.map((value) => value + radius * (1.8 * random() - 0.9));
    const [lower, upper] = boundsOn(network, centre, radius);
    const { y } = await session.run({ x: new runtime.Tensor("float32", point, spec.input as number[]) });
    const slack = arithmetic === "exact" ? 1e-4 : 0;
    escapes += (y.data as Float32Array).filter(
      (value, i) => !(lower[i] - slack <= value && value <= upper[i] + slack),
    ).length;
  }
  await session.release();
  return escapes;
}

describe.each(Object.entries(QUANTISED_CASES))("%s", (name, spec) => {
  // Its kernel rounds 1 / scale down.
  if (name !== "QLinearSoftmax") test("agrees with ONNX Runtime", () => expectAgreement(spec));

  test("is enclosed in a default session", async () => {
    expect(await countEscapes(spec, "model")).toBe(0);
  });
});

const INPUT = ["q = QuantizeLinear x s z", "d = DequantizeLinear q s z"];
const OUTPUT = ["r = QuantizeLinear p t u", "y = DequantizeLinear r t u"];
const WEIGHTS = "w = DequantizeLinear matrix scale zero";
const withConstants = (
  constants: ModelSpec["constants"],
  ...lines: Parameters<typeof quantisedModel>[1][]
) => ({
  ...quantisedModel([1, 3], ...lines),
  constants: { ...QUANTISED_CONSTANTS, ...constants },
});

test.each<[string, ModelSpec]>([
  [
    "rounds a float bias",
    withConstants(
      { b: list(0.3, -0.2, 0.1), s: number(0.9), scale: number(0.05), t: number(0.11) },
      ...INPUT,
      WEIGHTS,
      "p = Gemm d w b",
      ...OUTPUT,
    ),
  ],
  [
    "takes an Add for a bias",
    withConstants(
      { b: list(0.3, -0.2, 0.1), s: number(0.9), scale: number(0.05), t: number(0.11) },
      ...INPUT,
      WEIGHTS,
      "m = MatMul d w",
      "p = Add m b",
      ...OUTPUT,
    ),
  ],
  [
    "merges two quantisers",
    withConstants({}, ...INPUT, "r = QuantizeLinear d t u", "y = DequantizeLinear r t u"),
  ],
  [
    "scales a Softmax by a whole number",
    withConstants(
      {},
      ...INPUT,
      "p = Softmax d",
      "r = QuantizeLinear p fine least",
      "y = DequantizeLinear r fine least",
    ),
  ],
])("the model's arithmetic covers that a default session %s", async (_, spec) => {
  expect(await countEscapes(spec, "exact")).toBeGreaterThan(0);
  expect(await countEscapes(spec, "model")).toBe(0);
});

test("float weights between two quantisers are refused, unless the arithmetic is exact", () => {
  const spec = withConstants({ w: floats([3, 1], [0.3, -0.2, 0.1]) }, ...INPUT, "p = Gemm d w", ...OUTPUT);
  expect(() => importSpec(spec, { arithmetic: "model" })).toThrow("quantise that node too");
  expect(importSpec(spec).outputSize).toBe(1);
});

describe("pairs of products that x64 clamps to 16 bits", () => {
  const product = (weights: number[]) =>
    importSpec(
      withConstants(
        {
          matrix: coded(Type.INT8, [3, 1], weights),
          s: number(1),
          z: coded(Type.UINT8, [], [100]),
          scale: number(0.5),
        },
        ...INPUT,
        WEIGHTS,
        "y = MatMul d w",
      ),
      { arithmetic: "model" },
    );

  test.each([1, -1])("are covered where the codes reach that, with the sign %d", (sign) => {
    const { network, notes } = product([127 * sign, 73 * sign, 127]);
    const [clamped, exact] = [sign > 0 ? 32767 : -32768, 200 * 200 * sign];
    const [lower, upper] = boundsOn(network, [100, 100, 0]).map(
      ([end]) => end - evaluate(network, [100, 100, 0])[0],
    );
    for (const change of [0, (clamped - exact) / 2]) expect(lower <= change && change <= upper).toBe(true);
    expect(upper).toBeLessThan((1.01 * Math.abs(clamped - exact)) / 2);
    const [low, high] = boundsOn(network, [60, 60, 155]);
    expect(high[0] - low[0]).toBeLessThan(1);
    expect(notes.join()).toContain("reduce_range");
  });

  test.each([[[64, 64, 127]], [[127, -127, 127]], [[1, 127, 127]]])(
    "cannot occur with the weights %j",
    (weights) => {
      const { network, notes } = product(weights);
      const [lower, upper] = boundsOn(network, [155, 155, 155]);
      expect(upper[0] - lower[0]).toBeLessThan(1);
      expect(notes.join()).not.toContain("reduce_range");
    },
  );

  test("run along the channels of a convolution", () => {
    const notesOn = (weights: number[]) => {
      const spec = quantisedModel(
        [1, 2, 1, 2],
        ...INPUT,
        "w = DequantizeLinear filters scale zero",
        "y = Conv d w",
      );
      const constants = { ...QUANTISED_CONSTANTS, filters: coded(Type.INT8, [1, 2, 1, 2], weights) };
      return importSpec({ ...spec, constants }, { arithmetic: "model" }).notes.join();
    };
    expect(notesOn([127, 0, 127, 0])).toContain("reduce_range");
    expect(notesOn([127, 127, 0, 0])).not.toContain("reduce_range");
  });
});

test("dynamic quantisation is refused by name", () => {
  const spec = quantisedModel(
    [1, 3],
    "q,step,origin = DynamicQuantizeLinear x",
    "unit = Mul step scale",
    "r = MatMulInteger q matrix origin zero",
    line("f = Cast r", { to: Type.FLOAT }),
    "y = Mul f unit",
  );
  expect(() => importSpec(spec)).toThrow(
    /DynamicQuantizeLinear takes its scale from each input.*quantize_static/,
  );
});
