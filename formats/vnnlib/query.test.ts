import { existsSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { contains } from "../../core/network/box.js";
import { marginOf, termsOf } from "../../core/network/property.js";
import { scratchFolder } from "../testing/files.js";
import { parseQuery, readQuery } from "./query.js";
import { widened } from "./region.js";
import { satisfies, statedInputs, witnessText } from "./witness.js";

const { write } = scratchFolder();
const sizes = { inputSize: 2, outputSize: 2 };
const models = [sizes];
const declarations = ["X_0", "X_1", "Y_0", "Y_1"].map((name) => `(declare-const ${name} Real)`).join("");
const square = "(assert (<= -1 X_0 1))(assert (<= -1 X_1 1))";
/** The assertions stand on line 2. */
const parse = (assertions: string) => parseQuery("p", `${declarations}${square}\n${assertions}`, models);
const rival = [{ terms: termsOf([1, -1]), offset: 0 }];

test.each([
  "(assert (<= Y_0 Y_1))",
  "(assert(>= Y_1 Y_0)) ; a comment (",
  "(assert (or (and (and (<= Y_0 Y_1)))))(check-sat)(exit)",
  "(assert (not (> Y_0 Y_1)))",
  "(assert (<= (- Y_0 Y_1) 0.0e0))",
  "(assert (<= (+ (* 2 Y_0 5E-1) (/ Y_1 (- 1)) .1 .2) 0.3))",
  "(assert (<= (* 0.1 Y_0) (/ Y_1 10)))",
  "(assert (=> (> Y_0 Y_1) false))",
])("%s is one condition", (assertion) => {
  expect(parse(assertion).cases.map(({ property }) => property)).toEqual([[rival]]);
});

test.each([
  ["DNNV", "# Robustness\nfrom dnnv.properties import *\n"],
  ["Marabou", "// Property 1\r\nx0 >= 0.6\r\n+y0 -y1 <= 0\r\n"],
  ["Vehicle", "type Image = Tensor Real [28, 28]\n\n@network\n"],
])("a property for %s is refused as such", (format, text) => {
  expect(() => parseQuery("p", text, models)).toThrow(new RegExp(`${format}.*write it as VNN-LIB`));
});

test("a comparison stays strict only if float64 holds its numbers", () => {
  const conditionOf = (text: string) => parse(`(assert ${text})`).cases[0].property[0][0];
  expect(conditionOf("(< Y_0 Y_1)")).toEqual({ ...rival[0], strict: true });
  expect(conditionOf("(< Y_0 0.5)").strict).toBe(true);
  expect(conditionOf(`(< Y_0 0.5${"0".repeat(30)}1)`)).toEqual({ terms: termsOf([1, 0]), offset: -0.5 });
});

test("a repeated comparison keeps its meaning under a negation", () => {
  const { cases } = parse("(assert (or (<= Y_0 Y_1) (<= Y_0 Y_1) (not (<= Y_0 Y_1))))");
  expect(cases[0].property).toEqual([rival, rival, [{ terms: termsOf([-1, 1]), offset: 0, strict: true }]]);
});

test("a file that spells out its boxes may have more than expansion may make", () => {
  const boxes = Array.from({ length: 100_001 }, (_, i) => `(and (>= X_0 ${i % 7}) (<= Y_0 0))`);
  const text = `${declarations}(assert (<= X_0 9))(assert (<= 0 X_1 1))(assert (or ${boxes.join("")}))`;
  expect(parseQuery("p", text, models).cases).toHaveLength(7);
});

test("reads a gzipped file", async () => {
  const path = write("p.vnnlib.gz", gzipSync(`\ufeff${declarations}\r\n${square}(assert (<= Y_0 Y_1))`));
  expect((await readQuery(path, models)).cases[0].property).toEqual([rival]);
});

describe("boxes", () => {
  const firstInput = (assertions: string) => {
    const { outer, inner } = parse(assertions).cases[0].region;
    return { outer: [outer.lower[0], outer.upper[0]], inner: [inner.lower[0], inner.upper[0]] };
  };

  test("are rounded outward for proofs and inward for witnesses", () => {
    expect(firstInput("(assert (<= 0.1 X_0 0.3))")).toEqual({
      outer: [0.09999999999999999, 0.30000000000000004],
      inner: [0.10000000149011612, 0.29999998211860657],
    });
  });

  test("respect strict bounds, and digits that float64 cannot hold", () => {
    const inner = [0.25 + 2 ** -25, 0.5 - 2 ** -25];
    expect(firstInput("(assert (<= 0.25 X_0 0.5))(assert (< 0.25 X_0 0.5))")).toEqual({
      outer: [0.25, 0.5],
      inner,
    });
    expect(firstInput(`(assert (<= 0.25${"0".repeat(30)}1 X_0 0.4${"9".repeat(30)}))`).inner).toEqual(inner);
    expect(firstInput("(assert (<= (* -4 X_0) -1))(assert (<= (+ X_0 1) 1.5))").inner).toEqual([0.25, 0.5]);
  });

  test("that hold no float32 are widened to the nearest one, and a witness states a number within them", () => {
    const query = parse("(assert (= X_1 0.1))(assert (< 0.7 X_0 0.7000000001))(assert (<= Y_0 0))");
    const [{ region, standIns }] = query.cases;
    const point = Float32Array.of(0.7, 0.1);
    const { outer, inner } = widened(region, standIns, query.space);
    expect([[...inner.lower], [...inner.upper]]).toEqual([[...point], [...point]]);
    expect([[...outer.lower], [...outer.upper]]).toEqual([
      [point[0], region.outer.lower[1]],
      [region.outer.upper[0], point[1]],
    ]);
    expect(satisfies(query, statedInputs(query, point, standIns), [0, 0])).toBe(true);
    expect(witnessText(query, statedInputs(query, point, standIns), [0, 0])).toMatch(
      "((X_0 0.70000000005)\n (X_1 0.1)\n",
    );
    expect(query.notes).toEqual([expect.stringContaining("the bounds of X_0 hold no number")]);
    expect(parse("(assert (= X_1 0.5))").cases[0].standIns.size).toBe(0);
  });

  test("that hold no float16 are widened for a model that takes those", () => {
    const half = { ...sizes, grids: [{ kind: "float16" } as const] };
    const text = `${declarations}(assert (<= 1.0001 X_0 1.0002))(assert (<= 1.0001 X_1 1.001))`;
    const { cases, space } = parseQuery("p", text, [half]);
    const [{ region, standIns }] = cases;
    expect([...standIns.keys()]).toEqual([0]);
    expect(widened(region, standIns, space).inner.upper[0]).toBe(1);
  });

  test("are merged if equal, and dropped if empty", () => {
    const { cases, notes } = parse(
      "(assert (or (and (<= X_0 0) (<= Y_0 0)) (and (>= X_0 2) (<= Y_0 5)) (and (<= X_0 -0.0) (<= Y_1 0)) (>= X_0 0.5)))",
    );
    expect(cases.map(({ property }) => property.length)).toEqual([2, 1]);
    expect(notes[0]).toBe("empty input boxes are dropped (1): no value of X_0 meets lines 2 and 1");
    expect(parse("(assert (> X_0 1))")).toMatchObject({
      cases: [],
      notes: [expect.stringContaining("is empty")],
    });
  });
});

test("cases and the exact evaluation agree with random formulas", () => {
  interface Sample {
    text: string;
    holds(values: number[]): boolean;
  }
  // Points are multiples of 1/2 and thresholds are odd multiples of 1/4, so strictness plays no part.
  const atom = fc
    .tuple(fc.nat(3), fc.constantFrom("<", "<=", ">", ">="), fc.constantFrom(-1.25, -0.75, -0.25, 0.25, 0.75))
    .map(
      ([variable, relation, value]): Sample => ({
        text: `(${relation} ${["X_0", "X_1", "Y_0", "Y_1"][variable]} ${value})`,
        holds: (values) => values[variable] < value === (relation[0] === "<"),
      }),
    );
  const over = (inner: fc.Arbitrary<Sample>) =>
    fc
      .tuple(fc.boolean(), fc.boolean(), fc.array(fc.oneof(atom, inner), { minLength: 1, maxLength: 3 }))
      .map(([isAnd, isNegated, parts]): Sample => {
        const text = `(${isAnd ? "and" : "or"} ${parts.map((part) => part.text).join("")})`;
        return {
          text: isNegated ? `(not ${text})` : text,
          holds: (values) => parts[isAnd ? "every" : "some"]((part) => part.holds(values)) !== isNegated,
        };
      });
  const point = fc.array(fc.constantFrom(-1, -0.5, 0, 0.5, 1), { minLength: 4, maxLength: 4 });
  const agrees = ({ text, holds }: Sample, points: number[][]) => {
    const query = parse(`(assert ${text})`);
    return points.every((values) => {
      const [inputs, outputs] = [Float32Array.from(values.slice(0, 2)), values.slice(2)];
      const byCases = query.cases.some(
        ({ region, property }) => contains(region.inner, inputs) && marginOf(property, outputs) <= 0,
      );
      return (
        byCases === holds(values) && satisfies(query, statedInputs(query, inputs), outputs) === holds(values)
      );
    });
  };
  fc.assert(fc.property(over(over(over(atom))), fc.array(point, { minLength: 20 }), agrees), {
    seed: 2,
    numRuns: 300,
  });
});

test("a witness has no tolerance", () => {
  const inputs = statedInputs(parse(""), Float32Array.of(0.1, 1));
  expect(satisfies(parse("(assert (<= Y_0 Y_1))"), inputs, [3, 3])).toBe(true);
  expect(satisfies(parse("(assert (< Y_0 Y_1))"), inputs, [3, 3])).toBe(false);
  expect(satisfies(parse("(assert (!= Y_0 Y_1))"), inputs, [3, 3])).toBe(false);
  expect(satisfies(parse("(assert (<= X_0 0.1))"), inputs, [3, 3])).toBe(false);
  expect(satisfies(parse("(assert (<= Y_0 0.1))"), inputs, [0.1, 3])).toBe(false);
  expect(satisfies(parse("(assert (<= Y_0 5))"), inputs, [3, Number.NaN])).toBe(false);
  expect(witnessText(parse(""), inputs, [-3, 0.5])).toBe(
    "((X_0 0.100000001490116119384765625)\n (X_1 1.0)\n (Y_0 -3.0)\n (Y_1 0.5))\n",
  );
});

test.each([
  "(assert (<= (* Y_0 Y_1) 0))",
  "(assert (<= (/ Y_0 0) 0))",
  "(assert (<= (abs Y_0) 1))",
  "(assert (let ((a 1)) true))",
  "(assert (<= Y_2 0))",
  "(assert (<= Y_0 inf))",
  "(assert (<= Y_0 0,5))",
  "(assert (<= (* 1e-400 Y_0) Y_1))",
  "(assert (<= Y_0 0) (<= Y_1 0))",
  "(assert (or))",
  "(assert (<= Y_0 0)",
  "(assert (<= Y_0 0)))",
  "(check-sat)(assert (<= Y_0 0))",
  "(push 1)",
  "(declare-const X_2 Real)",
  "(declare-const Z Real)",
  "(vnnlib-version <3.0>)",
])("refuses %s with its line", (assertion) => {
  expect(() => parse(assertion)).toThrow(/^p, line 2: /);
});

test("refuses an unbounded input, and a query for another model", () => {
  const halfOpen = `${declarations}(assert (<= 0 X_0 1))(assert (or (<= 0 X_1 1) (>= X_1 5)))`;
  expect(() => parseQuery("p", halfOpen, models)).toThrow("line 1: X_1 has no upper bound");
  expect(() => parseQuery("p", declarations + square, [{ inputSize: 3, outputSize: 2 }])).toThrow(
    "right model",
  );
});

test("takes long chains, but limits nesting and expansion", () => {
  const chain = `(assert ${"(or (<= Y_0 1) ".repeat(5000)}false${")".repeat(5000)})`;
  expect(parse(chain).cases[0].property).toHaveLength(5000);
  expect(() => parse(`(assert ${"(not ".repeat(100_000)}`)).toThrow("nesting is past the limit");
  const outputs = "(assert (or (<= Y_0 1) (<= Y_1 1)))";
  expect(() => parse(outputs.repeat(2000))).toThrow("past the limit");
  expect(() => parse("(assert (or (<= X_0 1) (<= X_1 1)))".repeat(60))).toThrow(
    "input boxes is past the limit",
  );
  expect(parse(`${outputs.repeat(60)}(assert false)`).cases).toEqual([]);
});

describe("version 2", () => {
  const text = (type: string, more = "") => `(vnnlib-version <2.0>)
    (declare-network f (declare-input image ${type} [1, 2, 3]) (declare-output Y ${type} [2])${more})
    ${[0, 1, 2, 3, 4, 5].map((i) => `(assert (== image[0, ${Math.floor(i / 3)},${i % 3}] ${i}))`).join("")}
    (assert (<= Y[0] Y [1]))`;
  const model = { inputSize: 6, outputSize: 2 };

  test("indexes in row-major order, and writes the standard's assignment", () => {
    const query = parseQuery("p", text("real"), [model]);
    const [{ region, property }] = query.cases;
    expect([[...region.inner.upper], property]).toEqual([[0, 1, 2, 3, 4, 5], [rival]]);
    expect(witnessText(query, statedInputs(query, new Float32Array(6)), [1, 2])).toBe(
      `image real [1,2,3]\n${"0.0\n".repeat(6)}Y real [2]\n1.0\n2.0\n`,
    );
  });

  test("takes float32 only with consent", () => {
    expect(() => parseQuery("p", text("float32"), [model])).toThrow(/line 2.*--real-arithmetic/);
    expect(parseQuery("p", text("float32"), [model], { realArithmetic: true }).notes[0]).toContain(
      "real numbers",
    );
    expect(() => parseQuery("p", text("int32"), [model], { realArithmetic: true })).toThrow("int32");
  });

  test("refuses what does not fit one model", () => {
    expect(() => parseQuery("p", text("real", '(declare-hidden H real [1] "h")'), [model])).toThrow(
      "declare-hidden",
    );
    expect(() => parseQuery("p", `${text("real")}(declare-network g)`, [model])).toThrow(
      "before the first assertion",
    );
    expect(() => parseQuery("p", `${text("real")}(assert (<= image[0,0,3] 1))`, [model])).toThrow("line 4");
    expect(() => parseQuery("p", text("real"), [{ ...model, inputShape: [3, 2] }])).toThrow(
      "the model's is 3×2",
    );
  });
});

const competition = "../shared/bench/vnncomp";

test.skipIf(!existsSync(competition))(
  `reads every property in ${competition} (skipped where it is absent)`,
  async () => {
    const rows = readFileSync(`${competition}/instances.csv`, "utf8").trim().split("\n").slice(1);
    for (const name of new Set(rows.map((row) => row.split(",")[1]))) {
      const [inputSize, outputSize] = /acasxu/.test(name)
        ? [5, 5]
        : /cifar/.test(name)
          ? [3072, 10]
          : [784, 10];
      const { cases, notes } = await readQuery(`${competition}/${name}`, [{ inputSize, outputSize }]);
      expect([cases.length, notes]).toEqual([name.includes("acasxu/prop_6") ? 2 : 1, []]);
    }
  },
  120_000,
);
