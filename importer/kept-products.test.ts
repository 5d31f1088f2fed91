import { describe, expect, it } from "vitest";
import { PORTABLE_BACKEND } from "../core/backend/portable-backend.js";
import { areaOf, type LinearOperator, OperatorRows, resultSize } from "../core/network/linear-operator.js";
import {
  connectionCount,
  evaluate,
  hasOperators,
  neuronCount,
  operatorsOf,
} from "../core/network/network.js";
import { type Random, seededRandom } from "../core/random.js";
import { fastestBackend } from "../inference/native-backend.js";
import { importModel } from "./import-model.js";
import { expectAgreement, importSpec } from "./testing/agreement.js";
import { LARGE_MODELS, ModelWriter } from "./testing/large-models.js";
import { filesOf, floats, type ModelSpec, writeModel } from "./testing/write-model.js";

/** A model of one operator, which is large enough to be kept. */
function single(input: number[], write: (m: ModelWriter) => string): ModelSpec {
  const m = new ModelWriter();
  return m.finish(input, write(m));
}

const FORMS: Record<string, () => ModelSpec> = {
  "a 1-D convolution with dilation and uneven padding": () =>
    single([1, 64, 700], (m) =>
      m.add("Conv", ["x", m.weights([96, 64, 5])], { dilations: [3], strides: [2], pads: [4, 1] }),
    ),
  "a 3-D convolution in groups": () =>
    single([1, 32, 9, 10, 11], (m) =>
      m.add("Conv", ["x", m.weights([48, 16, 3, 2, 3])], { group: 2, auto_pad: "SAME_LOWER" }),
    ),
  "a transposed convolution in groups, with output padding": () =>
    single([1, 96, 20, 21], (m) =>
      m.add("ConvTranspose", ["x", m.weights([96, 24, 3, 4], 100), m.uniform([48], -1, 1)], {
        group: 2,
        strides: [2, 3],
        dilations: [2, 1],
        pads: [1, 0, 2, 3],
        output_padding: [1, 2],
      }),
    ),
  "a product over a sequence": () =>
    single([1, 100, 300], (m) => m.add("MatMul", ["x", m.weights([300, 290], 300)])),
  "a product with the weights on the left": () =>
    single([1, 2, 300, 50], (m) => m.add("MatMul", [m.weights([290, 300]), "x"])),
  "a Gemm that transposes both factors": () =>
    single([300, 100], (m) =>
      m.add("Gemm", ["x", m.weights([290, 300]), m.uniform([290], -1, 1)], {
        transA: 1,
        transB: 1,
        alpha: { float: 0.3 },
      }),
    ),
};

describe("a model that is too large to unroll", () => {
  it.each(Object.entries({ ...FORMS, ...LARGE_MODELS }))(
    "computes what ONNX Runtime does: %s",
    async (_, spec) => {
      const { network } = await expectAgreement(spec());
      expect(hasOperators(network)).toBe(true);
      expect(network.columns.length).toBeLessThan(connectionCount(network) / 20);
    },
  );

  it("is unrolled on request, with the same neurons and scores", () => {
    const files = filesOf(writeModel(LARGE_MODELS.certified()));
    const [kept, rows] = [false, true].map((unroll) => importModel(files, { unroll }).network);
    expect([hasOperators(kept), hasOperators(rows)]).toEqual([true, false]);
    expect(neuronCount(rows)).toBe(neuronCount(kept));
    const point = new Float64Array(kept.inputSize).map((_, i) => Math.sin(i));
    const expected = [...evaluate(kept, point)].map((score) => expect.closeTo(score, 10));
    expect([...evaluate(rows, point)]).toEqual(expected);
  });

  it("is refused where it must be unrolled and cannot be", () => {
    const spec = single([1, 128, 32, 32], (m) => m.conv("x", 128, 128));
    expect(hasOperators(importSpec(spec).network)).toBe(true);
    expect(() => importModel(filesOf(writeModel(spec)), { unroll: true })).toThrow(
      /too large to unroll.*--strategy/,
    );
  });

  it("is the first of a fixed batch, whose other members stay constants", async () => {
    const spec = { ...LARGE_MODELS.residual(), input: [3, 3, 16, 16], outputShape: [3, 4] };
    const { network } = await expectAgreement(spec);
    expect(operatorsOf(network).map(({ instances }) => instances)).toEqual(Array(9).fill(1));
  });

  it("is refused by its shapes alone where it is past the limits", () => {
    const m = new ModelWriter();
    let x = "x";
    for (let layer = 0; layer < 5; layer++) x = m.relu(m.conv(x, 1, 1));
    const spec = m.finish([1, 1, 2048, 2048], x);
    // Lowering would stumble over these weights first.
    const broken = {
      ...spec,
      constants: { ...spec.constants, c0: floats([1, 1, 3, 3], Array(9).fill(Number.NaN)) },
    };
    expect(() => importSpec(broken)).toThrow(/more than 33554432 values/);
  });

  it("leaves a small one in rows", () => {
    expect(operatorsOf(importSpec(single([1, 8, 20, 20], (m) => m.conv("x", 8, 16))).network)).toEqual([]);
  });
});

function randomOperator(random: Random): LinearOperator {
  const upTo = (most: number) => 1 + Math.floor(random() * most);
  const axes = Array.from({ length: upTo(4) - 1 }, () => {
    const [kernel, stride, dilation, padding, after] = [upTo(3), upTo(3), upTo(2), upTo(2) - 1, upTo(2) - 1];
    const extent = (kernel - 1) * dilation + 1;
    const size = extent + upTo(4) - 1;
    return {
      size,
      kernel,
      stride,
      dilation,
      padding,
      count: Math.floor((size + padding + after - extent) / stride) + 1,
    };
  });
  const geometry = {
    instances: upTo(2),
    groups: axes.length > 0 ? upTo(3) : 1,
    depth: upTo(5),
    filters: upTo(5),
    axes,
  };
  const { instances, groups, depth, filters } = geometry;
  return {
    ...geometry,
    weights: new Float32Array(groups * filters * depth * areaOf(geometry, "kernel")).map(
      () => random() - 0.5,
    ),
    sources: new Int32Array(instances * groups * depth * areaOf(geometry, "size")).map((_, i) => i),
    error: 0,
  };
}

describe("the back ends", () => {
  it("are ONNX Runtime's kernels where those are installed", () => {
    expect(fastestBackend().name).toMatch(/ONNX Runtime/);
  });

  it.each([PORTABLE_BACKEND, fastestBackend()])("multiply as the plain rows do: $name", (backend) => {
    const random = seededRandom(5);
    const operators = Array.from({ length: 40 }, () => randomOperator(random));
    const opened = backend.open(operators);
    operators.forEach((operator, index) => {
      const [count, size, results] = [
        index % 2 === 0 ? 2 : 19,
        operator.sources.length,
        resultSize(operator),
      ];
      const draw = (length: number) =>
        new Float32Array(count * length).map(() => Math.max(0, random() - 0.3));
      const [operands, gradients] = [draw(size), draw(results)];
      const expected = {
        forward: new Float64Array(count * results),
        absolute: new Float64Array(count * results),
        backward: new Float64Array(count * size),
      };
      const rows = new OperatorRows(operator);
      for (let at = 0; at < count * results; at++) {
        const { columns, weights } = rows.rowOf(at % results, () => true);
        columns.forEach((column, k) => {
          const source = Math.floor(at / results) * size + column;
          expected.forward[at] += weights[k] * operands[source];
          expected.absolute[at] += Math.abs(weights[k]) * operands[source];
          expected.backward[source] += weights[k] * gradients[at];
        });
      }
      for (const operation of ["forward", "absolute", "backward"] as const) {
        const actual = opened.multiply(
          index,
          operation,
          operation === "backward" ? gradients : operands,
          count,
        );
        expect(actual.length).toBe(expected[operation].length);
        const miss = expected[operation].reduce(
          (most, value, i) => Math.max(most, Math.abs(value - actual[i])),
          0,
        );
        expect(miss).toBeLessThan(1e-5);
      }
    });
    opened.close();
  });
});

it("a sparse matrix stays rows beside a product that is kept", async () => {
  const [rows, columns] = [1024, 2048];
  const sparse = Array.from({ length: rows * columns }, (_, i) => Number(i % (columns + 2) === 0));
  const m = new ModelWriter();
  const dense = m.add("Relu", [m.add("MatMul", ["x", m.weights([8200, rows], 8200)])]);
  const spec = m.finish([1, 8200], m.add("MatMul", [dense, "sparse"]));
  const constants = { ...spec.constants, sparse: floats([rows, columns], sparse) };
  const { network } = await expectAgreement({ ...spec, constants });
  expect(operatorsOf(network).map(({ filters }) => filters)).toEqual([rows]);
});
