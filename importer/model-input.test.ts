import { describe, expect, test } from "vitest";
import { evaluate } from "../core/network/network.js";
import { ReferenceModel } from "../inference/reference-model.js";
import { ModelProto, type NodeProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { fromFloat16Bits, nearestOn, toFloat16Bits } from "./grid.js";
import { declaredInputOf, importModel } from "./import-model.js";
import { importSpec, withReference } from "./testing/agreement.js";
import { filesOf, floats, integers, type ModelSpec, node, writeModel } from "./testing/write-model.js";

const relu = (...input: (number | string)[]): ModelSpec => ({ input, nodes: [node("Relu", ["x"], ["y"])] });
const toFloat = (from: string, to: string) => node("Cast", [from], [to], { to: Type.FLOAT });

function changed(spec: ModelSpec, change: (model: ModelProto) => unknown) {
  const model = ModelProto.decode(writeModel(spec));
  change(model);
  return filesOf(ModelProto.encode(model).finish());
}

/** The model with these inputs in place of "x". */
function taking(spec: ModelSpec, inputs: Record<string, readonly [number, number]>) {
  return filesOf(writeModel({ ...spec, inputs }));
}

test("several inputs are joined in the order of the file, and each is fed in its own type", async () => {
  const nodes = [
    toFloat("age", "a"),
    toFloat("pay", "p"),
    node("Concat", ["p", "a", "height"], ["y"], { axis: 1 }),
  ];
  const files = taking(
    { input: [], nodes },
    { height: [Type.FLOAT, 1], age: [Type.INT64, 1], pay: [Type.DOUBLE, 1] },
  );
  await withReference(files, async (reference, model) => {
    expect(model).toMatchObject({ inputShape: [3], featureNames: ["height", "age", "pay"] });
    expect(model.grids.map(({ kind }) => kind)).toEqual(["float32", "integer", "float64"]);
    expect([...evaluate(model.network, [1.5, 2, 3])]).toEqual([3, 2, 1.5]);
    expect([...(await reference.run([1.5, 2.2, 3]))]).toEqual([3, 2, 1.5]);
    expect(await reference.compare()).toBeLessThan(1e-6);
  });
});

test("bytes are fed as bytes", async () => {
  const files = taking({ input: [], nodes: [toFloat("x", "y")] }, { x: [Type.UINT8, 3] });
  await withReference(files, async (reference, model) => {
    expect(model).toMatchObject({ grids: [{ kind: "integer", lower: 0, upper: 255 }], scalesPixels: true });
    expect([...(await reference.run([-3, 6.8, 300]))]).toEqual([0, 7, 255]);
  });
});

describe("float16", () => {
  test("every number survives being written and read, and ties round to even", () => {
    for (let bits = 0; bits < 0x7c00; bits++) {
      const [value, next] = [fromFloat16Bits(bits), fromFloat16Bits(bits + 1)];
      const middle = nearestOn({ kind: "float16" }, (value + next) / 2);
      if (toFloat16Bits(value) !== bits || middle !== (bits % 2 === 0 ? value : next)) expect.fail(`${bits}`);
    }
  });

  test.each<[string, ModelSpec]>([
    ["throughout", { ...relu(1, 2), type: Type.FLOAT16 }],
    [
      "inside",
      {
        input: [1, 2],
        nodes: [
          node("Cast", ["x"], ["h"], { to: Type.FLOAT16 }),
          node("Relu", ["h"], ["r"]),
          toFloat("r", "y"),
        ],
      },
    ],
  ])("a model that has it %s", async (_, spec) => {
    await withReference(filesOf(writeModel(spec)), async (reference, model) => {
      expect(model).toMatchObject({ grids: [{ kind: "float16" }], precision: "float16" });
      expect([...(await reference.run([0.5 + 2 ** -11, -1]))]).toEqual([0.5 + 2 ** -11, 0]);
      expect(await reference.compare()).toBe(0);
    });
  });
});

describe("open axes", () => {
  test.each([
    [
      ["N", 1, "H", "W"],
      [1, 5, 6],
      [1, 5, 6],
    ],
    [
      ["N", 1, "H", "W"],
      [5, 6],
      [1, 5, 6],
    ],
    [
      ["N", 1, "H", "W"],
      [5, 6, 1],
      [1, 5, 6],
    ],
    [
      ["N", 3, "H", "W"],
      [5, 6, 3],
      [3, 5, 6],
    ],
    [
      ["N", "H", "W", 3],
      [3, 5, 6],
      [5, 6, 3],
    ],
    [
      ["N", "H", "W", 1],
      [5, 6],
      [5, 6, 1],
    ],
    [["N", 1, "H", "W"], [25], [1, 5, 5]],
    [["N", "F"], [7], [7]],
    [["N", "F"], [5, 6], [30]],
  ])("%j with data of %j is %j", (declared, inputShape, expected) => {
    expect(importModel(filesOf(writeModel(relu(...declared))), { inputShape }).inputShape).toEqual(expected);
  });

  test("are declared as such, and refused with data that does not fit", () => {
    const files = filesOf(writeModel(relu("N", 3, "H", "W")));
    expect(declaredInputOf(files)).toEqual([3, undefined, undefined]);
    expect(() => importModel(files, { inputShape: [5, 6] })).toThrow(
      "takes [3, ?, ?], but each input is [5, 6]",
    );
  });
});

describe("scaling of pixels", () => {
  const scales = (operator: string, value: number, ...before: NodeProto[]) =>
    importSpec({
      input: [1, 8, 8, 3],
      nodes: [...before, node(operator, [before.at(-1)?.output[0] ?? "x", "c"], ["y"])],
      constants: { c: floats([], [value]), mean: floats([3], [0.4, 0.5, 0.6]) },
    }).scalesPixels;

  test("is noticed", () => {
    expect(scales("Mul", 1 / 255)).toBe(true);
    expect(scales("Div", 127.5, node("Transpose", ["x"], ["t"]))).toBe(true);
    expect(scales("Sub", 116.8)).toBe(true);
  });

  test("is not seen in other normalisation, or in a later layer", () => {
    expect(scales("Div", 0.229, node("Sub", ["x", "mean"], ["t"]))).toBe(false);
    expect(scales("Mul", 255)).toBe(false);
    expect(scales("Div", 255, node("Relu", ["x"], ["t"]))).toBe(false);
  });
});

describe("ONNX Runtime", () => {
  test.each<[string, (model: ModelProto) => unknown]>([
    ["a newer IR version", (model) => Object.assign(model, { irVersion: 40n })],
    ["a newer opset", (model) => Object.assign(model.opsetImport[0], { version: 29n })],
    ["both", (model) => Object.assign(model, { irVersion: 40n, opsetImport: [{ version: 29n }] })],
  ])("runs a model of %s than it knows", async (_, change) => {
    expect(await withReference(changed(relu(1, 2), change), (reference) => reference.compare())).toBe(0);
  });

  test("runs opset 6, whose operands broadcast from an axis", async () => {
    const nodes = [
      node("Add", ["x", "b"], ["a"], { broadcast: 1, axis: 1 }),
      node("PRelu", ["a", "b"], ["y"]),
    ];
    const files = filesOf(
      writeModel({ input: [1, 2, 2], nodes, constants: { b: floats([2], [1, 2]) }, opset: 6 }),
    );
    await withReference(files, async (reference) => {
      expect([...(await reference.run([0, -3, 0, -3]))]).toEqual([1, -2, 2, -2]);
      expect(await reference.compare()).toBeLessThan(1e-6);
    });
  });

  test.each<[string, NodeProto[]]>([
    ["takes batches", [node("Identity", ["x"], ["y"])]],
    ["reshapes to one input", [node("Reshape", ["x", "pair"], ["y"])]],
    ["mixes a batch", [node("ReduceMax", ["x"], ["m"], { axes: [0] }), node("Max", ["x", "m"], ["y"])]],
  ])("runs many points through a model that %s", async (_, nodes) => {
    const points = Array.from({ length: 50 }, (_, i) => [i, -i]);
    const files = filesOf(writeModel({ input: ["N", 2], nodes, constants: { pair: integers([1, 2]) } }));
    const outputs = await withReference(files, (reference) => reference.runAll(points));
    expect(outputs.map((output) => [output[0], Math.abs(output[1])])).toEqual(points.map(([i]) => [i, i]));
  });

  test.each([2 ** -40, 1, 2 ** 40])(
    "shows a wrong import behind a hidden layer scaled by %d",
    async (scale) => {
      const spec = (last: number): ModelSpec => ({
        input: [1, 2],
        nodes: [
          node("Mul", ["x", "up"], ["h"]),
          node("Relu", ["h"], ["r"]),
          node("Mul", ["r", "down"], ["y"]),
        ],
        constants: { up: floats([], [scale]), down: floats([], [last / scale]) },
      });
      const reference = await ReferenceModel.open(
        filesOf(writeModel(spec(2 ** -24))),
        importSpec(spec(1.01 * 2 ** -24)),
      );
      await expect(reference.compare().finally(() => reference.close())).rejects.toThrow("differ by");
    },
  );

  test("may round badly where large values cancel", async () => {
    const nodes = [
      node("Mul", ["x", "large"], ["a"]),
      node("Add", ["a", "x"], ["b"]),
      node("Sub", ["b", "a"], ["y"]),
    ];
    const files = filesOf(writeModel({ input: [1, 4], nodes, constants: { large: floats([], [123457]) } }));
    expect(await withReference(files, (reference) => reference.compare())).toBeGreaterThan(4e-3);
  });
});
