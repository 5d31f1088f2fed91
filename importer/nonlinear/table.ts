import { NONLINEAR_DOMAIN } from "../decode-model.js";
import { STARTING_LABELS } from "../heads/labelling.js";
import type { Call, Operator } from "../operators/call.js";
import { ranking } from "../operators/picking.js";
import { ELEMENTWISE, linearly } from "./elementwise.js";
import { ESTIMATORS } from "./estimators.js";
import { GATES } from "./gates.js";
import { NORMALISING } from "./normalising.js";
import { REDUCING } from "./reducing.js";
import { SOFTMAX } from "./softmax.js";
import { shortened } from "./values.js";

export const ON_SHORT_ROWS = ["MatMul", "Gemm", "Conv", "ConvTranspose", "Add"];

/** Without the layers of `shortened`, rows would grow with each product and each residual sum. */
const onShortRows =
  (operator: string): Operator =>
  (call: Call) =>
    linearly(
      operator,
      call.with(call.operands.map((x) => (x?.kind === "variable" ? shortened(call.builder, x) : x))),
    );

const unlessConstant =
  (operator: string, lowering: Operator): Operator =>
  (call) =>
    call.operands.some((x) => x && x.kind !== "constant") ? lowering(call) : linearly(operator, call);

const LOWERINGS: Record<string, Operator> = {
  ...Object.fromEntries(
    Object.entries({ ...ELEMENTWISE, ...NORMALISING, ...SOFTMAX, ...REDUCING, ...ESTIMATORS }).map(
      ([name, one]) => [name, unlessConstant(name, one)],
    ),
  ),
  ...Object.fromEntries(ON_SHORT_ROWS.map((name) => [name, onShortRows(name)])),
  // Anywhere else, these would begin the model's end.
  ...Object.fromEntries(
    Object.keys(STARTING_LABELS).map((name) => [name, (call: Call) => linearly(name, call)]),
  ),
  ...GATES,
  Ranking: ranking,
};

/** By their names in `NONLINEAR_DOMAIN`. */
export const NONLINEAR_OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries(LOWERINGS).map(([name, lowering]) => [`${NONLINEAR_DOMAIN}.${name}`, lowering]),
);
