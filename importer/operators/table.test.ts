import { expect, test } from "vitest";
import { operatorOf } from "../decode-model.js";
import { ATTENTION } from "../rewrite/attention.js";
import { FUSED } from "../rewrite/fused.js";
import { expectAgreement } from "../testing/agreement.js";
import { ALL_CASES } from "../testing/all-cases.js";
import { OPERATORS } from "./table.js";

test.each(Object.keys(ALL_CASES))("agrees with ONNX Runtime: %s", async (name) => {
  await expectAgreement(ALL_CASES[name]);
});

test("every operator has a case", () => {
  const tested = new Set(Object.values(ALL_CASES).flatMap(({ nodes }) => nodes.map(operatorOf)));
  const inFiles = [...OPERATORS.keys(), ...Object.keys(FUSED), ...Object.keys(ATTENTION)].filter(
    (operator) => !operator.startsWith("batchproof."),
  );
  expect(inFiles.filter((operator) => !tested.has(operator))).toEqual([]);
});
