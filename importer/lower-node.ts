import type { Layer } from "../core/network/network.js";
import { operatorOf } from "./decode-model.js";
import type { NodeProto } from "./gen/onnx.js";
import { extendHead, type Head, startsHead } from "./head.js";
import { heldBy, placesBy, provenanceOf } from "./held.js";
import { NONLINEAR_OPERATORS } from "./nonlinear/table.js";
import { isTensor, type Operand } from "./operand.js";
import { Call, type Operator, type RunSubgraph, type Scope } from "./operators/call.js";
import { asFused } from "./operators/integer-kernels.js";
import { alignLegacyOperands } from "./operators/legacy.js";
import { describeObstacle, obstacleTo } from "./operators/obstacles.js";
import { withRounded } from "./operators/rounded.js";
import { asStored } from "./operators/runtime-errors.js";
import { OPERATORS } from "./operators/table.js";
import { checkNotWrapped, mayWrap } from "./operators/wrapping.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import type { Constant, Recipe, Tensor } from "./tensor.js";

/** What a name of the graph stands for. */
export interface Entry {
  readonly operand: Operand;
  readonly head?: Head;
  /** Whether a convolution or a matrix product came last. */
  readonly origin?: Layer["kind"];
}

const ORIGINS = new Map<string, Layer["kind"]>([
  ["Conv", "conv"],
  ["ConvTranspose", "conv"],
  ["Gemm", "dense"],
  ["MatMul", "dense"],
]);

/** These may read constants that are infinite or text, as they do not compute with them or see to that themselves. */
const ANY_CONSTANT = new Set([
  ...["Clip", "Max", "Min", "Pad", "Identity", "Cast", "CastLike", "IsInf", "IsNaN", "Shape", "Size"],
  ...["ai.onnx.ml.ArrayFeatureExtractor", "ai.onnx.ml.Imputer"],
]);

/** Each element of the result is a function of the same element of the inputs. */
const ELEMENTWISE = new Set([
  ...[
    "Identity",
    "Cast",
    "CastLike",
    "Add",
    "Sub",
    "Mul",
    "Div",
    "Neg",
    "Relu",
    "LeakyRelu",
    "PRelu",
    "Abs",
    "Clip",
    "Min",
    "Max",
  ],
  ...["HardSigmoid", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Not", "Where"],
]);

/** In steps of folding. Nested choices follow a recipe many times. */
const RECIPE_COST = 2 ** 14;

export function entryOf(operand: Operand, recipe: Recipe = {}): Entry {
  return {
    operand: operand.kind === "variable" || operand.kind === "comparison" ? { ...operand, recipe } : operand,
  };
}

export function lowerNode(
  scope: Scope,
  node: NodeProto,
  inputs: readonly (Entry | undefined)[],
  runSubgraph: RunSubgraph,
): Entry[] {
  const operator = operatorOf(node);
  const operands = inputs.map((entry) => entry?.operand);
  operands.forEach((operand, i) => {
    if (operand?.kind !== "constant" || ANY_CONSTANT.has(operator)) return;
    scope.builder.spend(operand.values.length);
    checkFinite(node.input[i], operand);
  });
  const origin = ORIGINS.get(operator) ?? inputs.find((entry) => entry?.origin)?.origin;
  const call = new Call(scope, node, operands, origin ?? "dense", runSubgraph);
  const heads = inputs.map((entry) => entry?.head);
  const varies = operands.map((operand) => operand?.kind === "variable");
  if (heads.some(Boolean) || (startsHead(operator) && varies.includes(true))) {
    return [extendHead(call, heads)].flat().map(({ tensor, head }) => ({ operand: tensor, head }));
  }

  const obstacle = obstacleTo(
    operator,
    varies,
    loweringOf(operator, scope.builder.allowsNonlinearities) !== undefined,
  );
  if (obstacle !== undefined) throw unsupported(describeObstacle(operator, obstacle));
  const recipe = ELEMENTWISE.has(operator) ? recipeOf(call.with([]), operands) : undefined;
  return withRounded(call, apply).map((result, i) => {
    const move = (x: Tensor) => apply(call.with(operands.with(0, x)))[i];
    let operand = result;
    if (result.kind === "variable")
      operand = { ...result, held: heldBy(call, result), places: placesBy(call, result, move) };
    if (result.kind === "constant") operand = { ...result, ...provenanceOf(call, result, move) };
    if (isTensor(operand)) sizeOf(operand.shape);
    if (isTensor(operand) && mayWrap(call)) checkNotWrapped(operand);
    return { ...entryOf(operand, recipe ?? {}), origin };
  });
}

export function loweringOf(operator: string, allowsNonlinearities: boolean): Operator | undefined {
  return OPERATORS.get(operator) ?? (allowsNonlinearities ? NONLINEAR_OPERATORS.get(operator) : undefined);
}

function apply(call: Call): Operand[] {
  return [(loweringOf(operatorOf(call.node), true) as Operator)(alignLegacyOperands(call))]
    .flat()
    .map((result) => asStored(call, asFused(call, result)));
}

/** It holds on to no rows: `bare` has no inputs. */
function recipeOf(bare: Call, operands: readonly (Operand | undefined)[]): Recipe {
  return {
    ingredients: operands.map((operand) =>
      operand === undefined || operand.kind === "constant"
        ? operand
        : ("recipe" in operand && operand.recipe) || {},
    ),
    follow(inputs) {
      bare.builder.spend(RECIPE_COST);
      return entryOf(apply(bare.with(inputs))[0], recipeOf(bare, inputs)).operand;
    },
  };
}

export function checkFinite(name: string, { values, texts }: Constant): void {
  if (texts !== undefined) throw invalid(`the tensor ${quoted(name)} holds text, not numbers`);
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) {
      throw invalid(`the tensor ${quoted(name)} holds ${values[i]}; check that training did not diverge`);
    }
  }
}
