import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { operatorOf } from "../decode-model.js";
import { expectAgreement } from "../testing/agreement.js";
import { ALL_CASES } from "../testing/all-cases.js";
import { REFUSED_OPERATORS } from "./obstacles.js";
import { OPERATORS } from "./table.js";

test.each(Object.keys(ALL_CASES))("agrees with ONNX Runtime: %s", async (name) => {
  await expectAgreement(ALL_CASES[name]);
});

test("every operator has a case", () => {
  const tested = new Set(Object.values(ALL_CASES).flatMap(({ nodes }) => nodes.map(operatorOf)));
  expect([...OPERATORS.keys()].filter((operator) => !tested.has(operator))).toEqual([]);
});

test("every operator is in the manual", () => {
  const manual = readFileSync("docs/operators.md", "utf8");
  const names = [...OPERATORS.keys(), ...REFUSED_OPERATORS].map((operator) => operator.split(".").at(-1));
  expect(names.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});
