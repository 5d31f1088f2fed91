// scikit-learn's PowerTransformer, as skl2onnx exports it: it takes powers of every element, also outside their domain,
// replaces what is no number, and only then picks a branch. Here each branch gets only the elements that are its own.
import { Attributes } from "../attributes.js";
import type { NodeProto } from "../gen/onnx.js";
import { floats } from "../write-node.js";
import type { Body, Rewrite } from "./body.js";
import type { Pattern, Patterns } from "./patterns.js";

const ONES: Pattern = ["Div", "x", "x"];
const IS_NEGATIVE: Pattern = ["Less", "x", ["Sub", "x", "x"]];
const ABOVE: Pattern = ["Add", "x", ONES];
const BELOW: Pattern = ["Sub", ONES, "x"];
const imputed = (x: Pattern): Pattern => ["ai.onnx.ml.Imputer", x];
const branch = (difference: Pattern, divisor: string, logarithm: Pattern): Pattern => [
  "Add",
  ["Mul", imputed(["Div", difference, divisor]), 1],
  ["Mul", logarithm, 0],
];

const BOX_COX = branch(["Sub", ["Pow", "x", "p"], ONES], "overP", imputed(["Log", "x"]));
const YEO_JOHNSON: Pattern = [
  "Add",
  [
    "Mul",
    imputed(branch(["Sub", ["Pow", ABOVE, "p"], ONES], "overP", ["Log", ABOVE])),
    ["Cast", ["Not", IS_NEGATIVE]],
  ],
  [
    "Mul",
    imputed(branch(["Sub", ONES, ["Pow", BELOW, "q"]], "overQ", ["Neg", ["Log", BELOW]])),
    ["Cast", IS_NEGATIVE],
  ],
];

/** From this exponent down, a float32 just above 0 may overflow. */
const STEEP = -5;

/** Undefined unless a transform ends at this node. */
export function powerTransformAt(patterns: Patterns, { output: [result] }: NodeProto): Rewrite | undefined {
  const [boxCox, yeoJohnson] = [BOX_COX, YEO_JOHNSON].map((pattern) =>
    patterns.match(
      pattern,
      result,
      (node, [first]) =>
        node.opType !== "Imputer" || zeroesNonNumbers(node, typeof first === "object" && first[0] === "Div"),
    ),
  );
  const names = boxCox ?? yeoJohnson;
  const exponents = names && patterns.tensor(names.p)?.dims.length === 1 && patterns.stored(names.p);
  if (!names || !exponents) return undefined;
  const { x, p, q, overP, overQ } = names;
  const transformed = (body: Body, base: string, exponent: string, divisor: string) =>
    body.op("Div", [body.op("Sub", [body.op("Pow", [base, exponent]), 1]), divisor]);
  // The export has no result at 0, and a power of a fraction no bound.
  if (boxCox) return exponents.some(Number.isInteger) ? undefined : (body) => transformed(body, x, p, overP);
  return (body) => {
    const [above, below] = [x, body.op("Neg", [x])].map((side) =>
      body.op("Add", [body.op("Relu", [side]), 1]),
    );
    const value = body.op("Sub", [transformed(body, above, p, overP), transformed(body, below, q, overQ)]);
    if (exponents.every((exponent) => exponent > STEEP)) return value;
    // Where the first branch overflows, the export has no result even below 0. That power stays, and bars a proof there.
    const steep = floats(
      [exponents.length],
      exponents.map((exponent) => (exponent > STEEP ? 0 : exponent)),
    );
    return body.sum(value, body.op("Mul", [body.op("Pow", [body.op("Add", [x, 1]), steep]), 0]));
  };
}

/** The Imputer of a quotient replaces infinity by 0, and any other NaN. */
function zeroesNonNumbers(node: NodeProto, isOfQuotient: boolean): boolean {
  const attributes = new Attributes(node);
  return (
    Object.is(
      attributes.anyFloat("replaced_value_float"),
      isOfQuotient ? Number.POSITIVE_INFINITY : Number.NaN,
    ) && String(attributes.floats("imputed_value_floats")) === "0"
  );
}
