import { expect, test } from "vitest";
import { marginOf } from "../../core/network/property.js";
import { seededRandom } from "../../core/random.js";
import type { Head } from "./networks.js";
import { parseQuery } from "./query.js";
import { satisfies, statedInputs } from "./witness.js";

const header = `${["X_0", "Y_0", "Y_1"].map((name) => `(declare-const ${name} Real)`).join("")}(assert (= X_0 0))`;
const parse = (condition: string, curve: Head["curve"]) =>
  parseQuery("p", `${header}\n(assert ${condition})`, [{ inputSize: 1, outputSize: 2, head: { curve } }]);

const sigmoid = (z: number) => 1 / (1 + Math.exp(-z));
const softmax = ([a, b]: number[]) => [sigmoid(a - b), sigmoid(b - a)];
const ORDER = ["Y_0 Y_1", "(* 3 Y_1) (* 3 Y_0)"];
const LEVELS = [-2, -1, -0.4, 0, 0.1, 0.5, 0.9, 1, 2].flatMap((level) => [
  `Y_0 ${level}`,
  `(* -2 Y_1) ${-2 * level}`,
]);

test.each<[Head["curve"], (scores: number[]) => number[], string[]]>([
  [undefined, (scores) => scores.map(Math.atan), ORDER],
  ["sigmoid", (scores) => scores.map(sigmoid), [...ORDER, ...LEVELS]],
  ["tanh", (scores) => scores.map(Math.tanh), [...ORDER, ...LEVELS]],
  ["two-way softmax", softmax, [...ORDER, ...LEVELS, "Y_0 (+ Y_1 0.3)", "Y_0 (* 2 Y_1)", "(+ Y_0 Y_1) 0.5"]],
  ["log-softmax", (scores) => softmax(scores).map(Math.log), [...ORDER, "Y_0 (+ Y_1 0.3)"]],
])(
  "through the curve %s, the cases hold of the scores where the assertions hold of the outputs",
  (curve, apply, sides) => {
    const random = seededRandom(1);
    for (const condition of sides.flatMap((both) => [`(<= ${both})`, `(> ${both})`])) {
      const query = parse(condition, curve);
      expect(query.readsScores).toBe(true);
      for (let round = 0; round < 100; round++) {
        const scores = [8 * random() - 4, 8 * random() - 4];
        const byCases = query.cases.some(({ property }) => marginOf(property, scores) <= 0);
        expect(byCases, `${condition} at ${scores}`).toBe(
          satisfies(query, statedInputs(query, Float32Array.of(0)), apply(scores)),
        );
      }
    }
  },
);

test("a level keeps its relative precision near the middle and near the ends", () => {
  const offsetAt = (level: string) => parse(`(>= Y_0 ${level})`, "sigmoid").cases[0].property[0][0].offset;
  expect(offsetAt(`0.5${"0".repeat(28)}1`) / 4e-30).toBeCloseTo(1, 14);
  expect(offsetAt(`0.${"9".repeat(40)}`) / (40 * Math.LN10)).toBeCloseTo(1, 14);
  expect(() => offsetAt("1e-400")).toThrow("outside 1e-300 to 1e300");
});

test.each<[Head["curve"], string]>([
  [undefined, "(<= Y_0 0.5)"],
  [undefined, "(<= Y_0 (* 2 Y_1))"],
  ["sigmoid", "(<= Y_0 (+ Y_1 0.1))"],
  ["log-softmax", "(<= Y_0 -1)"],
])("through the curve %s, %s is left on the model's own outputs", (curve, condition) => {
  const { readsScores, cases } = parse(condition, curve);
  expect(readsScores).toBe(false);
  expect(cases).toEqual(
    parseQuery("p", `${header}(assert ${condition})`, [{ inputSize: 1, outputSize: 2 }]).cases,
  );
});
