// Masks of −∞, as attention and switched-off classes have them. Rows hold only finite numbers, so the places of −∞
// travel beside a tensor, as far as an operator that ignores them.
import type { NetworkBuilder } from "../core/network/network-builder.js";
import { NONLINEAR_DOMAIN, writtenOperatorOf } from "./decode-model.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import type { Entry } from "./lower-node.js";
import { LARGEST_FLOAT32 } from "./number-types.js";
import { asTensor, type Masked, misplacedMask, type Operand } from "./operand.js";
import type { Call } from "./operators/call.js";
import { tabulated } from "./operators/folding.js";
import { type Groups, groupsAlong, reducedGroups } from "./operators/pooling.js";
import { classAxes } from "./operators/reductions.js";
import { unsupported } from "./refusal.js";
import { OUTSIDE, resolveAxes } from "./shape.js";
import { type Constant, constant, gather, isFloat, rowsOf, scalar, type Tensor } from "./tensor.js";

type Inputs = readonly (Entry | undefined)[];

/** A float16 sum with this mask may overflow to −∞. Among scores no larger than `HALF_SCORE`, a Softmax cannot tell. */
const HALF_MASK = -65504;
const HALF_SCORE = 2 ** 14;

export const SWITCHED_OFF = -(2 ** 48);

const MOVING =
  "Reshape Flatten Squeeze Unsqueeze Transpose Expand Tile Slice Split Gather Trilu Cast CastLike".split(" ");

/** The inputs from which each operator passes a −∞ on to its result. */
const CARRYING = new Map<string, (index: number) => boolean>([
  ...[...MOVING, "Sub", "Mul", "Div"].map((operator) => [operator, (index: number) => index === 0] as const),
  ...["Add", "Sum", "Concat"].map((operator) => [operator, () => true] as const),
  ["Where", (index) => index > 0],
  ["Pad", (index) => index === 0 || index === 2],
]);

const classGroups = (call: Call) => groupsAlong(call.input(0), classAxes(call), true);

/** These give what they would for the lowest float32, provided that each of these groups keeps a member. */
const IGNORING = new Map<string, (call: Call) => Groups>([
  ["Softmax", classGroups],
  ["LogSoftmax", classGroups],
  ["ReduceLogSumExp", reducedGroups],
  [
    "ArgMax",
    (call) =>
      groupsAlong(call.input(0), resolveAxes([call.int("axis") ?? 0], call.input(0).shape.length), true),
  ],
]);

function filled(
  builder: NetworkBuilder,
  { tensor, hidden }: Pick<Masked, "tensor" | "hidden">,
  fill: number,
): Tensor {
  const indices = Int32Array.from(hidden.values, (isHidden, i) => (isHidden ? OUTSIDE : i));
  return gather(builder, tensor, tensor.shape, indices, scalar(fill));
}

function maskOf(builder: NetworkBuilder, operand: Operand | undefined, mask: number): Masked | undefined {
  if (operand?.kind !== "constant") return operand?.kind === "masked" ? operand : undefined;
  const isMask = (value: number) => value === -Infinity || value === mask;
  if (!Array.prototype.some.call(operand.values, isMask)) return undefined;
  const hidden = tabulated(builder, operand.shape, Type.FLOAT, (i) => Number(isMask(operand.values[i])));
  return { kind: "masked", tensor: filled(builder, { tensor: operand, hidden }, 0), hidden };
}

/** An output of the model, with the lowest float32 for −∞. */
export function unmasked(builder: NetworkBuilder, operand: Operand): Tensor {
  return operand.kind === "masked" && !operand.isHalf
    ? filled(builder, operand, -LARGEST_FLOAT32)
    : asTensor(operand);
}

/**
 * Scores with `SWITCHED_OFF` for those that a mask has put at the end of float32, where they would count as an
 * overflow. A label that beats the new scores beats the old.
 */
export function withMasksRaised(builder: NetworkBuilder, scores: Tensor): Tensor {
  const values = rowsOf(scores).bias.map((bias) => Number(bias < -LARGEST_FLOAT32 / 2));
  if (!builder.rounding || !values.some(Boolean)) return scores;
  return filled(builder, { tensor: scores, hidden: constant(scores.shape, values) }, SWITCHED_OFF);
}

/** Lowers a node by way of `lower`, to which it gives no −∞ that is a mask. */
export function withMasks(call: Call, inputs: Inputs, lower: (inputs: Inputs) => Entry[]): Entry[] {
  const { builder, node, operands } = call;
  const operator = writtenOperatorOf(node);
  const [carries, groupsOf] = [CARRYING.get(operator), IGNORING.get(operator)];
  const isFoldedCast = operator.startsWith("Cast") && operands[0]?.kind === "constant";
  if (!(carries || groupsOf) || isFoldedCast) return lower(inputs);
  const mayOverflow =
    operator === "Add" &&
    builder.rounding !== undefined &&
    operands.some((x) => x?.kind === "variable" && x.type === Type.FLOAT16) &&
    operands.some((x) => x?.kind === "constant" && Array.prototype.includes.call(x.values, HALF_MASK));
  const masks = operands.map((operand) => maskOf(builder, operand, mayOverflow ? HALF_MASK : -Infinity));
  if (!masks.some(Boolean)) return lower(inputs);
  const lowerWith = (operandAt: (index: number) => Operand | undefined) =>
    lower(inputs.map((entry, i) => entry && { ...entry, operand: operandAt(i) ?? entry.operand }));

  if (!carries) {
    const [mask] = masks;
    // A LogSoftmax keeps −∞, which only matters where more is computed from it.
    if (!mask || !groupsOf || (operator === "LogSoftmax" && node.domain === NONLINEAR_DOMAIN))
      throw misplacedMask();
    const { members } = groupsOf(call.with(operands.with(0, mask.tensor)));
    if (members.some((group) => group.every((at) => mask.hidden.values[at])))
      throw unsupported("its mask hides a whole row of scores; leave one score of each row unmasked");
    return lowerWith((i) => (i === 0 ? filled(builder, mask, -LARGEST_FLOAT32) : undefined));
  }

  const wasHalf = masks.some((mask) => mask?.isHalf);
  if (
    masks.some((mask, i) => mask && !carries(i)) ||
    inputs.some((entry) => entry?.head) ||
    (wasHalf && !MOVING.includes(operator)) ||
    (["Mul", "Div"].includes(operator) && !isPositive(operands[1])) ||
    (["Where", "Gather"].includes(operator) && operands.some((x, i) => !carries(i) && x?.kind !== "constant"))
  )
    throw misplacedMask();
  const results = lowerWith((i) => masks[i]?.tensor);
  const hiddenAt = (i: number) =>
    masks[i]?.hidden ?? tabulated(builder, call.input(i).shape, Type.FLOAT, () => 0);
  const places = lowerWith((i) => (carries(i) || (operator === "Sub" && i === 1) ? hiddenAt(i) : undefined));
  return results.map((entry, i) => {
    const [tensor, { values }] = [asTensor(entry.operand), places[i].operand as Constant];
    const hidden = tabulated(builder, tensor.shape, Type.FLOAT, (at) => Math.sign(values[at]));
    if (!isFloat(tensor.type)) throw misplacedMask();
    if (!Array.prototype.some.call(hidden.values, Boolean)) return entry;
    if (mayOverflow) builder.rounding?.noteStored(rowsOf(tensor), HALF_SCORE);
    const mask: Masked = { kind: "masked", tensor, hidden, isHalf: wasHalf || mayOverflow };
    return {
      ...entry,
      operand: tensor.kind === "constant" && !mask.isHalf ? filled(builder, mask, -Infinity) : mask,
    };
  });
}

function isPositive(factor: Operand | undefined): boolean {
  return (
    factor?.kind === "constant" &&
    Array.prototype.every.call(factor.values, (value, i) => value > (factor.errors?.[i] ?? 0))
  );
}
