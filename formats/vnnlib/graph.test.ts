// Queries whose cases are about a larger graph than one model.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { contains } from "../../core/network/box.js";
import { marginOf, termsOf } from "../../core/network/property.js";
import { statedOutputs } from "../../specifications/stated-graph.js";
import type { QueryModel } from "./networks.js";
import { parseQuery } from "./query.js";
import { approximate } from "./rational.js";
import { replays, satisfies, statedInputs, witnessText } from "./witness.js";

const MODEL = { inputSize: 2, outputSize: 1 };
const network = (name: string, input: string, output: string, more = "") =>
  `(declare-network ${name} ${more} (declare-input ${input} real [2]) (declare-output ${output} real []))`;
const F = network("f", "A", "P");
const COPIES = `${F}${network("g", "B", "Q", "(equal-to f)")}`;
const bounded = (...names: string[]) => names.map((name) => `(assert (<= -2 ${name} 2))`).join("");
function parse(text: string, models: QueryModel[] = [MODEL]) {
  const query = parseQuery("p", text, models);
  return { ...query, graph: query.graph ?? { inputSize: query.space.inputSize, copies: [], shown: [] } };
}

/** The first model is `x₀ − x₁`, and the second is twice that. */
const outputOf = (model: number, [a, b]: Iterable<number>) => Float64Array.of((model + 1) * (a - b));
const run = [{ run: async (inputs: Float64Array) => outputOf(0, inputs) }];
async function isInCases({ graph, cases }: ReturnType<typeof parse>, point: Float64Array): Promise<boolean> {
  const [outputs] = await statedOutputs(graph, [point], async (model, [own]) => [
    outputOf(model, Array.from(own)),
  ]);
  return cases.some(
    ({ region, property }) => contains(region.inner, point) && marginOf(property, outputs) <= 0,
  );
}

test("a sum of inputs is one more output, however often it is bounded", () => {
  const { graph, cases } = parse(`${F}${bounded("A[0]", "A[1]")}(assert (<= -1 (- A[1] A[0]) P))`);
  expect(graph).toMatchObject({
    copies: [],
    shown: [{ inputs: [1, 0], coefficients: [-1, 1], rounded: false }],
  });
  expect(cases[0].property).toEqual([
    [
      { terms: termsOf([0, 1]), offset: -1 },
      { terms: termsOf([-1, -1]), offset: 0 },
    ],
  ]);
});

test("inputs that are equal are shared, and each bounds the other", () => {
  const ties = "(assert (== A[0] B[0]))(assert (<= A[1] B[1]))(assert (<= (* 2 B[1]) (* 2 A[1])))";
  const { graph, cases } = parse(`${COPIES}${ties}${bounded("A[0]", "B[1]")}(assert (> P Q))`);
  expect(graph.copies.map(({ inputs }) => inputs.map((row) => row.inputs))).toEqual([
    [[0], [1]],
    [[0], [1]],
  ]);
  expect([graph.inputSize, graph.shown, [...cases[0].region.outer.upper]]).toEqual([2, [], [2, 2]]);
});

test("an input takes the bounds that constraints imply, and is refused without them", () => {
  const near = "(assert (<= -0.5 (- B[1] B[0]) 0.5))(assert (<= -0.5 (- B[0] A[0]) 0.5))";
  const { outer } = parse(`${COPIES}${near}${bounded("A[0]", "A[1]")}`).cases[0].region;
  expect([[...outer.lower], [...outer.upper]]).toEqual([
    [-2, -2, -2.5, -3],
    [2, 2, 2.5, 3],
  ]);
  expect(() => parse(`${COPIES}${bounded("A[0]", "A[1]", "B[0]")}(assert (<= B[1] A[0]))`)).toThrow(
    "B[1] has no lower bound",
  );
});

test("an input of whole numbers is never solved for, unless it copies another", () => {
  const model = { ...MODEL, grids: [{ kind: "float32" }, { kind: "integer", lower: 0, upper: 9 }] as const };
  const ties = "(assert (= A[1] (+ A[0] 0.5)))(assert (= A[1] B[1]))";
  expect(parse(`${COPIES}${ties}${bounded("A[1]", "B[0]")}`, [model]).freeInputs.declared).toEqual([1, 2]);
});

test("the cases of random linear formulas hold just where their assertions do", async () => {
  const names = ["A[0]", "A[1]", "B[0]", "B[1]", "P", "Q"];
  const comparison = (width: number, ...relations: string[]) =>
    fc
      .tuple(
        fc.constantFrom(...relations),
        fc.array(fc.constantFrom(0, 0, 1, -1, 2), { minLength: width, maxLength: width }),
        fc.constantFrom(-1, 0, 0.5),
      )
      .map(
        ([relation, factors, level]) =>
          `(${relation} (+ ${factors.map((factor, k) => `(* ${factor} ${names[k]})`).join(" ")}) ${level})`,
      );
  const inequality = fc.oneof(comparison(4, "<=", ">"), comparison(6, "<", ">="));
  const either = fc
    .array(inequality, { minLength: 1, maxLength: 2 })
    .map((parts) => `(or ${parts.join("")})`);
  const declared = `${F}${network("g", "B", "Q", "(isomorphic-to f)")}${bounded(...names.slice(0, 4))}`;
  const point = fc.array(fc.constantFrom(-2.5, -1, -0.5, 0, 0.5, 1, 2), { minLength: 4, maxLength: 4 });
  let met = 0;
  const agrees = async (equalities: string[], others: string[], points: number[][]) => {
    const text = declared + [...equalities, ...others].map((part) => `(assert ${part})`).join("");
    const query = parse(text, [MODEL, { ...MODEL, network: "g" }]);
    // In thirds, floats would miss a tie.
    fc.pre(!query.graph.copies.some(({ inputs }) => inputs.some(({ rounded }) => rounded)));
    for (const values of points) {
      const free = Float64Array.from(values.slice(0, query.graph.inputSize));
      const inputs = statedInputs(query, free);
      const all = inputs.map(approximate);
      const holds = satisfies(query, inputs, [...outputOf(0, all), ...outputOf(1, all.slice(2))]);
      expect(await isInCases(query, free), `${text} at ${all}`).toBe(holds);
      met += Number(holds && query.graph.inputSize < 4);
    }
  };
  const [equalities, others] = [comparison(4, "="), either].map((part) => fc.array(part, { maxLength: 3 }));
  await fc.assert(fc.asyncProperty(equalities, others, fc.array(point, { minLength: 12 }), agrees), {
    seed: 3,
    numRuns: 150,
  });
  expect(met).toBeGreaterThan(50);
});

test("a witness lists each network's tensors, and replays only as it was written", async () => {
  const ties = "(assert (= B[0] (+ A[0] 0.1)))(assert (= (* 3 B[1]) (* 7 A[1])))";
  const query = parse(`${COPIES}${ties}${bounded("A[0]", "A[1]")}(assert (> P Q))`);
  const text = witnessText(query, statedInputs(query, Float32Array.of(1, 0.25)), [0.75, 0.5]);
  expect(text).toMatch(
    /^A real \[2\]\n1.0\n0.25\nP real \[\]\n0.75\nB real \[2\]\n1.1\n0.583{9,}\nQ real \[\]\n0.5\n$/,
  );
  expect(await replays(query, text, run)).toBe(true);
  expect(await replays(query, text.replace("1.1", "1.0"), run)).toBe(false);
  expect(
    await replays(query, witnessText(query, statedInputs(query, Float32Array.of(1, 0)), [1, 0]), run),
  ).toBe(false);
});

test("a witness replays where an input is fixed at a number whose digits never end", async () => {
  const query = parse(`${F}(assert (= (* 3 A[0]) 1))${bounded("A[1]")}(assert (> P 0))`);
  const text = witnessText(
    query,
    statedInputs(query, Float32Array.of(1 / 3, 0), query.cases[0].standIns),
    [0.3],
  );
  expect(await replays(query, text, run)).toBe(true);
  expect(await replays(query, text.replace("33\n", "34\n"), run)).toBe(false);
});

describe("a model of several inputs", () => {
  const parts = [
    { name: "image", shape: [1, 2] },
    { name: "age", shape: [1, 1] },
  ];
  const declaring = (...inputs: string[]) =>
    parse(
      `(declare-network f ${inputs.map((input) => `(declare-input ${input})`).join("")} (declare-output Y real [1]))(assert false)`,
      [{ inputSize: 3, outputSize: 1, parts }],
    );

  test("has them declared one by one, or joined", () => {
    expect(declaring("A real [1,2]", "B real [1]").declarations.describeInput(2).name).toBe("B[0]");
    expect(declaring("A real [3]").declarations.describeInput(2).name).toBe("A[2]");
  });

  test.each([
    [["A real [1,2]"], "it declares 1 inputs, but the model has 2"],
    [["A real [1]", "B real [2]"], "but the model's is 1×2"],
    [["age real [2]", "image real [1]"], "matched by their order"],
    [["A real [2]", "A real [1]"], "declared twice"],
  ])("refuses %j", (inputs, message) => {
    expect(() => declaring(...inputs)).toThrow(message);
  });
});

test.each([
  [network("g", "B", "Q", "(isomorphic-to f)"), undefined, "give --network g=FILE"],
  [network("g", "B", "Q", "(equal-to h)"), undefined, "names an earlier network"],
  [network("g", "B", "Q", "(equal-to f)"), "g", "leave out its --network"],
  [network("g", "B", "Q") + network("h", "C", "R"), "g", "a third model"],
  [network("f", "B", "Q", "(equal-to f)"), undefined, "declared twice"],
  ["", "g", "which it does not declare"],
  ["", "f", "the command's first argument"],
])("after one network, refuses %s with a model for %s", (more, name, message) => {
  expect(() => parse(F + more, name ? [MODEL, { ...MODEL, network: name }] : [MODEL])).toThrow(message);
});
