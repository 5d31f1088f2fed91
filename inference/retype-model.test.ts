import { expect, test } from "vitest";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import { importSpec, withReference } from "../importer/testing/agreement.js";
import { ALL_CASES } from "../importer/testing/all-cases.js";
import { OPERATOR_CASES } from "../importer/testing/operator-cases.js";
import { doubles, filesOf, node, writeModel } from "../importer/testing/write-model.js";
import { retypeModel } from "./retype-model.js";

/** Scaler's result is float32 whatever its input. */
const CASES = [...Object.keys(OPERATOR_CASES).filter((name) => name !== "Scaler"), "Loop", "Scan"];

test.each(CASES)("in float64, the same network, and checked: %s", async (name) => {
  const files = filesOf(retypeModel(filesOf(writeModel(ALL_CASES[name])), Type.DOUBLE, ["y"]));
  await withReference(files, async (reference, { network, signature }) => {
    expect(signature.parts[0].type).toBe(Type.DOUBLE);
    expect(network).toEqual(importSpec(ALL_CASES[name]).network);
    expect(await reference.compare()).toBeLessThan(1e-4);
  });
});

test("a tie that only the float32 copy has refutes nothing", async () => {
  const constants = { w: doubles([2, 1, 1], [1 + 2 ** -40, 1]) };
  const model = writeModel({
    input: [1, 1, 1],
    type: Type.DOUBLE,
    constants,
    nodes: [node("Conv", ["x", "w"], ["y"])],
  });
  await withReference(filesOf(model), async (reference) => {
    expect([...(await reference.run([1]))]).toEqual([1, 1]);
    expect([await reference.refutes([1], 0), await reference.refutes([1], 1)]).toEqual([false, true]);
  });
});
