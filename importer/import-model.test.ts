import { describe, expect, test } from "vitest";
import { evaluate, neuronCount } from "../core/network/network.js";
import { seededRandom } from "../core/random.js";
import { Fraction } from "../core/testing/fraction.js";
import { SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { ModelProto } from "./gen/onnx.js";
import { importModel } from "./import-model.js";
import { expectAgreement, importSpec, randomFloats, withReference } from "./testing/agreement.js";
import { OPERATOR_CASES } from "./testing/operator-cases.js";
import { filesOf, floats, type ModelSpec, node, writeModel } from "./testing/write-model.js";
import { writeNetwork } from "./testing/write-network.js";

const random = seededRandom(3);
const identity = (...input: (number | string)[]): ModelSpec => ({
  input,
  nodes: [node("Identity", ["x"], ["y"])],
});

function convolutional(first: string, second: string): ModelSpec {
  const step = (operator: string, from: string, to: string) =>
    node(operator, [from], [to], operator === "MaxPool" ? { kernel_shape: [2, 2], strides: [2, 2] } : {});
  return {
    input: ["N", 1, 5, 5],
    constants: {
      k: randomFloats(random, [2, 1, 2, 2]),
      w: randomFloats(random, [8, 3]),
      b: randomFloats(random, [3]),
    },
    nodes: [
      node("Conv", ["x", "k"], ["c"]),
      step(first, "c", "a"),
      step(second, "a", "p"),
      node("Flatten", ["p"], ["f"]),
      node("Gemm", ["f", "w", "b"], ["z"]),
      node("Relu", ["z"], ["y"]),
    ],
  };
}

describe("structure", () => {
  test.each([
    ["Relu", "MaxPool", "conv 32, pool 16, pool 8, dense 3"],
    ["MaxPool", "Relu", "pool 16, pool 8, conv 8, dense 3"],
  ])("Conv, %s, %s", async (first, second, expected) => {
    const { network, layers } = await expectAgreement(convolutional(first, second));
    expect(network.layers.map(({ kind, start, end }) => `${kind} ${end - start}`).join(", ")).toBe(expected);
    expect(layers.map(({ operator }) => operator)).toEqual([
      "Conv",
      first,
      second,
      "Flatten",
      "Gemm",
      "Relu",
    ]);
    expect(layers.reduce((total, { neurons }) => total + neurons, 0)).toBe(neuronCount(network));
  });

  test("convolutions stay sparse, and plain layers have no rounding error", () => {
    const { network } = importSpec(convolutional("Relu", "MaxPool"));
    expect(network.rowStart[network.layers[0].end]).toBe(32 * 4);
    expect(new Set([...network.weightError, ...network.biasError])).toEqual(new Set([0]));
  });

  test.each(["PRelu", "Abs"])(
    "a large %s takes two neurons per element, and the next layer stays sparse",
    async (operator) => {
      const { network } = await expectAgreement({
        input: [1, 1, 34, 34],
        constants: {
          k: randomFloats(random, [2, 1, 3, 3]),
          s: floats([2, 1, 1], [0.1, -2]),
          m: randomFloats(random, [1, 2, 3, 3]),
        },
        nodes: [
          node("Conv", ["x", "k"], ["c"]),
          node(operator, operator === "Abs" ? ["c"] : ["c", "s"], ["a"]),
          node("Conv", ["a", "m"], ["y"]),
        ],
      });
      expect([network.layers.length, neuronCount(network)]).toEqual([1, 2 * 2 * 32 * 32]);
      const firstOutput = network.rowStart[network.outputs.start];
      expect(network.columns.subarray(firstOutput).every((column) => column >= network.inputSize)).toBe(true);
    },
  );

  test.each(SHAPES)("a %s network survives being written and read", (shape) => {
    const network = tinyNetwork(shape, random);
    const imported = importModel(filesOf(writeNetwork(network))).network;
    const point = [0.3, -0.8, 0.5, 1];
    expect([...evaluate(imported, point)]).toEqual(
      [...evaluate(network, point)].map((y) => expect.closeTo(y, 12)),
    );
  });

  test("weights may be listed as inputs", async () => {
    const model = ModelProto.decode(writeModel(OPERATOR_CASES.Gemm));
    model.graph?.input.unshift({ name: "c1", type: { tensorType: { elemType: 1 } } });
    await withReference(filesOf(ModelProto.encode(model).finish()), async (reference, { network }) => {
      expect(network).toEqual(importSpec(OPERATOR_CASES.Gemm).network);
      expect(await reference.compare()).toBeLessThan(1e-5);
    });
  });

  test.each([
    [["N", 3, 8, 8], [3, 8, 8], "chw", 3],
    [[1, 8, 8, 3], [8, 8, 3], "hwc", 3],
    [[3, 8, 8], [3, 8, 8], "chw", 3],
    [[1, 8, 8], [8, 8], undefined, 1],
    [[1, 5], [5], undefined, 1],
    [[5], [5], undefined, 1],
  ])("the input %j", (input, inputShape, layout, channels) => {
    expect(importSpec(identity(...input))).toMatchObject({ inputShape, layout, channels });
  });
});

describe("normalisation", () => {
  const perChannel = { mean: [1, 2], std: [2, 4] };
  const ofZero = (spec: ModelSpec, layout?: "chw" | "hwc") => {
    const { network } = importSpec(spec, { mean: [1, 2], std: [1, 0.5], layout });
    return [...evaluate(network, [])].slice(0, 4);
  };

  test("follows the model's channel axis, or the layout given for a flat input", () => {
    expect(ofZero(identity(1, 2, 1, 5), "hwc")).toEqual([-1, -1, -1, -1]);
    expect(ofZero(identity(1, 5, 1, 2))).toEqual([-1, -4, -1, -4]);
    expect(ofZero(identity(1, 4), "chw")).toEqual([-1, -1, -4, -4]);
    expect(ofZero(identity(1, 4), "hwc")).toEqual([-1, -4, -1, -4]);
  });

  test("is applied in ONNX Runtime too", async () => {
    await expectAgreement(OPERATOR_CASES["Conv in 1-D"], perChannel);
  });

  test("is refused where it does not fit", () => {
    expect(() => importSpec(identity(1, 3, 8, 8), perChannel)).toThrow("one per channel (3)");
    expect(() => importSpec(identity(1, 4), perChannel)).toThrow("add --layout");
    expect(() => importSpec(identity(1, 4), { std: [0] })).toThrow("--std must be above zero");
    expect(() => importSpec(identity(1, 4), { mean: [Number.NaN] })).toThrow("--mean must be finite");
  });
});

test("the error bounds cover normalisation, BatchNormalization, Div and AveragePool in exact arithmetic", () => {
  const [mean, std, scale, offset, centre, divisor] = [0.1307, 0.3081, 1e20, 0.3, 1e9, 7].map(Math.fround);
  const constants = Object.fromEntries(
    Object.entries({ scale, offset, centre, divisor, variance: 8.5 }).map(([name, value]) => [
      name,
      floats([1], [value]),
    ]),
  );
  const nodes = [
    node("BatchNormalization", ["x", "scale", "offset", "centre", "variance"], ["n"], {
      epsilon: { float: 0.5 },
    }),
    node("Div", ["n", "divisor"], ["d"]),
    node("AveragePool", ["d"], ["y"], { kernel_shape: [3] }),
  ];
  const { network } = importSpec({ input: [1, 1, 3], nodes, constants }, { mean: [mean], std: [std] });
  const { of } = Fraction;
  const exactAt = (average: number) =>
    of(average)
      .minus(of(mean))
      .over(of(std))
      .minus(of(centre))
      .times(of(scale))
      .over(of(3))
      .plus(of(offset))
      .over(of(divisor));
  const [weight, output] = [network.weights[0], network.outputs.start];
  expect([...network.weights]).toEqual([weight, weight, weight]);
  expect(exactAt(0).isNear(network.bias[output], network.biasError[output])).toBe(true);
  const slope = exactAt(1).minus(exactAt(0));
  expect(slope.minus(of(weight).times(of(3))).isNear(0, 3 * network.weightError[0])).toBe(true);
  expect(3 * network.weightError[0]).toBeLessThan(1e-14 * weight);
});
