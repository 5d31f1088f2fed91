import { zeroRows } from "../../core/network/affine-rows.js";
import { reciprocal } from "../../core/network/inexact.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { CLEARANCE } from "../../core/network/nonlinearities/steps.js";
import { type NonlinearityName, nonlinearityNamed } from "../../core/network/nonlinearities/table.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { isWhole } from "../held.js";
import { INTEGER_RANGES } from "../number-types.js";
import { required } from "../operators/call.js";
import { endsOf, zipped } from "../operators/folding.js";
import { unsupported } from "../refusal.js";
import {
  type Constant,
  gather,
  mapConstant,
  rowsOf,
  scalar,
  type Tensor,
  type Term,
  tensorOf,
  weightedSum,
} from "../tensor.js";
import { multiplied } from "./values.js";

/** Half the distance from a float32 to its neighbour is a share of its size, or that of the subnormal numbers. */
const HALF_PLACE = {
  share: { ...scalar(1.5 * 2 ** -25), errors: [0.55 * 2 ** -25] },
  least: { ...scalar(0.6 * 2 ** -150), errors: [0.45 * 2 ** -150] },
};

/** A sum that no runtime works out, such as the difference that stands for a comparison. It is charged no rounding. */
export function unrounded(builder: NetworkBuilder, ...terms: Term[]): Tensor {
  return weightedSum({ combine: (count, fill) => builder.combine(count, fill, false) }, ...terms);
}

/** A step function of each element. One that is constant needs no neuron. */
export function stepped(builder: NetworkBuilder, name: NonlinearityName, x: Tensor, type = x.type): Tensor {
  const [rows, nonlinearity] = [rowsOf(x), nonlinearityNamed(name)];
  const levels = Array.from(rows.bias, (value, i) => {
    if (rows.rowStart[i] < rows.rowStart[i + 1]) return undefined;
    const [low, high] = endsOf({ value, error: rows.biasError[i] });
    return nonlinearity.pieces(low, high) && nonlinearity.value(low) === nonlinearity.value(high)
      ? nonlinearity.value(low)
      : undefined;
  });
  const needed = [...levels.keys()].filter((i) => levels[i] === undefined);
  if (needed.length > 0) checkMayJump(builder);
  const cleared = unrounded(
    builder,
    [
      gather(builder, x, [needed.length], Int32Array.from(needed)),
      { ...scalar(1), errors: [2 * CLEARANCE.share] },
    ],
    [{ ...scalar(0), errors: [2 * CLEARANCE.least] }, 1],
  );
  const neurons = builder.nonlinearity(rowsOf(cleared), name);
  let next = 0;
  const result = builder.combine(levels.length, (sum, i) => {
    const level = levels[i];
    if (level === undefined) sum.add(neurons, next++);
    else sum.addConstant(level);
  });
  if (name === "step") result.nonNegative.fill(1);
  return tensorOf(result, x.shape, type);
}

/** An operator that makes ReLUs before its steps asks first, so that a refusal leaves none behind. */
export function checkMayJump({ allowsNonlinearities }: NetworkBuilder): void {
  if (!allowsNonlinearities) throw unsupported("it is discontinuous");
}

/** 1 where `a` is above `b`, and otherwise 0. Where either is a number of a known grid, a tie is decided too. */
export function exceeds(builder: NetworkBuilder, first: Tensor, second: Tensor): Tensor {
  if (first.kind === "variable" || second.kind === "variable") checkMayJump(builder);
  const [a, b] = [asCompared(builder, first, second, -1), asCompared(builder, second, first, 1)];
  const difference = (high: Tensor, low: Tensor, margin: Tensor) =>
    stepped(builder, "step", unrounded(builder, [high, 1], [low, -1], [margin, -1]), Type.BOOL);
  if (isWhole(a) && isWhole(b)) return difference(a, b, scalar(0.5));
  const [high, low] = [unconverted(a), unconverted(b)];
  if (high && b.kind === "constant") return difference(high, b, halfPlaceOf(builder, b));
  if (low && a.kind === "constant") return difference(a, low, halfPlaceOf(builder, a));
  return difference(a, b, scalar(0));
}

/**
 * A constant as a runtime holds it. Against whole numbers it may as well be `floored`, and so may an input against
 * computed ones, such as a label against an ArgMax. A tie is then half a unit away from the jump.
 */
function asCompared(builder: NetworkBuilder, x: Tensor, other: Tensor, sign: 1 | -1): Tensor {
  if (x.kind === "variable") {
    const whole = other.kind === "variable" && isWhole(other) && unconverted(x) && floored(builder, x, sign);
    return whole && whole.kind === "variable" ? { ...whole, held: "whole" } : x;
  }
  const stored = x.rounded ?? x;
  if (stored.errors || !isWhole(other)) return stored;
  return zipped(builder, [stored], x.type, ({ value }) => sign * Math.floor(sign * value));
}

/** Floor for the sign 1, and Ceil for −1. An input that is rounded to a whole number is moved past the jump there. */
export function floored(builder: NetworkBuilder, x: Tensor, sign: 1 | -1): Tensor {
  checkMayJump(builder);
  const input = unconverted(x);
  const argument = unrounded(
    builder,
    [input ?? x, sign],
    [input ? halfPlaceOf(builder, input) : scalar(0), 1],
  );
  return unrounded(builder, [stepped(builder, "floor", argument), sign]);
}

/** The cast to an integer type, which rounds towards zero. It has no bounds outside the type's range. */
export function truncated(builder: NetworkBuilder, x: Tensor, type: number): Tensor {
  const [least, most] = required(INTEGER_RANGES[type], "an integer type");
  const parameter = least < 0 ? least : most;
  if (isWhole(x)) return stepped(builder, { family: "narrowing", parameter }, x, type);
  const input = unconverted(x);
  const argument = input ? unrounded(builder, [input, 1], [input, HALF_PLACE.share]) : x;
  return stepped(builder, { family: "truncation", parameter }, argument, type);
}

/** The whole number of times that a divisor goes into a value. Half a unit more keeps whole numbers off the jumps. */
export function quotient(
  builder: NetworkBuilder,
  x: Tensor,
  divisor: Constant,
  way: "down" | "towardsZero",
): Tensor {
  checkMayJump(builder);
  const size = mapConstant(divisor, ({ value, error }) => reciprocal({ value: Math.abs(value), error }));
  const signs = mapConstant(divisor, ({ value }) => ({ value: Math.sign(value), error: 0 }));
  const half = scalar(isWhole(x) && isWhole(divisor) ? 0.5 : 0);
  const down = (dividend: Tensor) =>
    stepped(builder, "floor", unrounded(builder, [unrounded(builder, [dividend, 1], [half, 1]), size]));
  const signed = unrounded(builder, [x, signs]);
  if (way === "down") return down(signed);
  if (half.values[0] === 0) return truncated(builder, unrounded(builder, [signed, size]), Type.INT64);
  const above = positivePart(builder, signed);
  return unrounded(builder, [down(above), 1], [down(unrounded(builder, [above, 1], [signed, -1])), -1]);
}

export function positivePart(builder: NetworkBuilder, x: Tensor): Tensor {
  return tensorOf(builder.relu(rowsOf(x), "dense"), x.shape, x.type);
}

function halfPlaceOf(builder: NetworkBuilder, x: Tensor): Tensor {
  const [above, below] = [1, -1].map((sign) => positivePart(builder, unrounded(builder, [x, sign])));
  const size = unrounded(builder, [above, 1], [below, 1]);
  return unrounded(builder, [size, HALF_PLACE.share], [HALF_PLACE.least, 1]);
}

/**
 * If the elements are the nearest float32s to the network's inputs, those inputs. That rounding keeps the order, so a
 * comparison with a float32 changes half a place away from it, and an input that equals it is clear of the jump.
 */
function unconverted(x: Tensor): Tensor | undefined {
  if (x.kind === "constant" || x.held !== "input" || x.type !== Type.FLOAT) return undefined;
  const { rowStart, columns, weights, bias } = x.rows;
  const isCopy = (own: number, i: number) =>
    own === 0 &&
    rowStart[i + 1] - rowStart[i] <= 1 &&
    (rowStart[i + 1] === rowStart[i] || weights[rowStart[i]] === 1);
  if (!bias.every(isCopy)) return undefined;
  return tensorOf({ ...zeroRows(bias.length), rowStart, columns, weights }, x.shape, x.type);
}

/** `1 − x`, of zeros and ones. */
export function negated(builder: NetworkBuilder, x: Tensor): Tensor {
  const result = unrounded(builder, [x, -1], [scalar(1), 1]);
  if (result.kind === "variable") result.rows.nonNegative.fill(1);
  return result;
}

/** 1 where two values differ, and otherwise 0. */
export function differs(builder: NetworkBuilder, a: Tensor, b: Tensor): Tensor {
  return unrounded(builder, [exceeds(builder, a, b), 1], [exceeds(builder, b, a), 1]);
}

/** The And of zeros and ones. */
export function both(builder: NetworkBuilder, a: Tensor, b: Tensor): Tensor {
  return positivePart(builder, unrounded(builder, [a, 1], [b, 1], [scalar(1), -1]));
}

/** `chosen` where a condition of zeros and ones holds, and `other` elsewhere. */
export function either(builder: NetworkBuilder, condition: Tensor, chosen: Tensor, other: Tensor): Tensor {
  checkMayJump(builder);
  const change = unrounded(builder, [chosen, 1], [other, -1]);
  return weightedSum(
    builder,
    [other, 1],
    [multiplied(builder, { ...change, type: Type.DOUBLE }, condition), 1],
  );
}
