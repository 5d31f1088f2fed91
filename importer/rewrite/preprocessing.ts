// scikit-learn's transformers that skl2onnx exports in a form without bounds, or with loose ones.
import { Attributes } from "../attributes.js";
import { operatorOf } from "../decode-model.js";
import type { NodeProto } from "../gen/onnx.js";
import { floats } from "../write-node.js";
import type { Body, Rewrite } from "./body.js";
import type { Pattern, Patterns } from "./patterns.js";

/** Undefined unless the transformer ends at this node. */
type Idiom = (patterns: Patterns, node: NodeProto) => Rewrite | undefined;

const listOf = (patterns: Patterns, name: string) =>
  patterns.tensor(name)?.dims.length === 1 ? patterns.stored(name) : undefined;

const ONES: Pattern = ["Div", "x", "x"];
const IS_NEGATIVE: Pattern = ["Less", "x", ["Sub", "x", "x"]];
const ABOVE: Pattern = ["Add", "x", ONES];
const BELOW: Pattern = ["Sub", ONES, "x"];

const asFloats = (x: Pattern): Pattern => ["Cast to=1", x];
const zeroFor = (value: number, x: Pattern): Pattern => [
  `ai.onnx.ml.Imputer imputed_value_floats=0 replaced_value_float=${value}`,
  x,
];
/** The logarithm would stand in for an exponent of 0. */
const branch = (difference: Pattern, divisor: string, logarithm: Pattern): Pattern => [
  "Add",
  ["Mul", zeroFor(Infinity, ["Div", difference, divisor]), 1],
  ["Mul", logarithm, 0],
];

const BOX_COX = branch(["Sub", ["Pow", "x", "p"], ONES], "overP", zeroFor(NaN, ["Log", "x"]));
const YEO_JOHNSON: Pattern = [
  "Add",
  [
    "Mul",
    zeroFor(NaN, branch(["Sub", ["Pow", ABOVE, "p"], ONES], "overP", ["Log", ABOVE])),
    asFloats(["Not", IS_NEGATIVE]),
  ],
  [
    "Mul",
    zeroFor(NaN, branch(["Sub", ONES, ["Pow", BELOW, "q"]], "overQ", ["Neg", ["Log", BELOW]])),
    asFloats(IS_NEGATIVE),
  ],
];

/** From this exponent down, the power of a float32 just above −1, plus 1, may overflow. */
const STEEP = -5;

function powerTransform(body: Body, base: string, exponent: string, divisor: string): string {
  return body.op("Div", [body.op("Sub", [body.op("Pow", [base, exponent]), 1]), divisor]);
}

/** The export has no result at 0, where only a power of a fraction has no bound either. */
const boxCox: Idiom = (patterns, { output }) => {
  const names = patterns.match(BOX_COX, output[0]);
  if (!names || (listOf(patterns, names.p)?.some(Number.isInteger) ?? true)) return undefined;
  return (body) => powerTransform(body, names.x, names.p, names.overP);
};

/**
 * The export takes both branches of every element, also outside their domains, and then picks one. Each is 0 at 0,
 * so here each gets only its own side of the element.
 */
const yeoJohnson: Idiom = (patterns, { output }) => {
  const names = patterns.match(YEO_JOHNSON, output[0]);
  const exponents = names && listOf(patterns, names.p);
  if (!names || !exponents) return undefined;
  const { x, p, q, overP, overQ } = names;
  return (body) => {
    const [above, below] = [x, body.op("Neg", [x])].map((side) =>
      body.op("Add", [body.op("Relu", [side]), 1]),
    );
    const value = body.op("Sub", [
      powerTransform(body, above, p, overP),
      powerTransform(body, below, q, overQ),
    ]);
    if (exponents.every((exponent) => exponent > STEEP)) return value;
    // Where the first branch overflows, the export has no result even below 0. That power stays, and bars a proof there.
    const steep = floats(
      [exponents.length],
      exponents.map((exponent) => (exponent > STEEP ? 0 : exponent)),
    );
    return body.sum(value, body.op("Mul", [body.op("Pow", [body.op("Add", [x, 1]), steep]), 0]));
  };
};

/** The first edge that a column is below, or else the place after them. */
const BIN: Pattern = [
  "ArgMax axis=1",
  ["Concat axis=1", asFloats(["Less", "x", "edges"]), ["Add", ["Mul", "any", 0], 1]],
];

const COLUMN = asFloats(["ai.onnx.ml.ArrayFeatureExtractor", "table", "column"]);

/** KBinsDiscretizer. Its edges ascend, so a bin's number and its indicator are linear in the comparisons. */
const bins: Idiom = (patterns, node) => {
  const operator = operatorOf(node);
  const isOneHot = operator === "ai.onnx.ml.OneHotEncoder";
  const names = isOneHot ? patterns.match(BIN, node.input[0]) : patterns.match(asFloats(BIN), node.output[0]);
  const edges = names && listOf(patterns, names.edges);
  if (!names || !edges?.every((edge, k) => k === 0 || edges[k - 1] <= edge)) return undefined;
  const column = patterns.match(COLUMN, names.x)?.column;
  if (!column || patterns.stored(column)?.length !== 1) return undefined;
  const places = [...edges.keys(), edges.length];
  if (isOneHot && String(new Attributes(node).ints("cats_int64s")) !== String(places)) return undefined;
  return (body) => {
    const isPast = body.op("Cast", [body.op("GreaterOrEqual", [names.x, names.edges])], { to: 1 });
    if (!isOneHot) return body.op("ReduceSum", [isPast, [1]]);
    const [from, to] = [body.op("Pad", [isPast, [0, 1, 0, 0], 1]), body.op("Pad", [isPast, [0, 0, 0, 1]])];
    return body.op("Unsqueeze", [body.op("Sub", [from, to]), [1]]);
  };
};

export const PREPROCESSING: readonly Idiom[] = [boxCox, yeoJohnson, bins];
