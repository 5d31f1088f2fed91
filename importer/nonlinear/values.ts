import type { AffineRows } from "../../core/network/affine-rows.js";
import { type Inexact, widen } from "../../core/network/inexact.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { rangeOf } from "../../core/network/nonlinearities/least-gap.js";
import type { Nonlinearity } from "../../core/network/nonlinearities/nonlinearity.js";
import { type NonlinearityName, nonlinearityNamed } from "../../core/network/nonlinearities/table.js";
import { PRECISIONS } from "../../core/network/rounding.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { roundoffOf } from "../number-types.js";
import { endsOf, functionRoundoff } from "../operators/folding.js";
import { unsupported } from "../refusal.js";
import { broadcastIndices, broadcastShape, type Shape, sizeOf } from "../shape.js";
import { type Constant, isFloat, rowsOf, scalar, type Tensor, tensorOf } from "../tensor.js";

const isConstant = ({ rowStart }: AffineRows, row: number): boolean => rowStart[row] === rowStart[row + 1];

/** A number that is known to within a share of itself. */
export function roughly(value: number, share = 2 ** -52): Constant {
  return { ...scalar(value), errors: [share * Math.abs(value)] };
}

function checkFloats({ type }: Tensor): void {
  if (!isFloat(type)) throw unsupported("it computes with integers, which wrap around or are rounded");
}

/** Undefined outside the nonlinearity's domain. */
function folded(nonlinearity: Nonlinearity, x: Inexact): Inexact | undefined {
  const [low, high] = rangeOf(nonlinearity, ...endsOf(x));
  const value = nonlinearity.value(x.value);
  const error = Math.max(value - low, high - value);
  return Number.isFinite(error) ? { value, error: widen(error) } : undefined;
}

/** How far a runtime's result may be: a share of it, a constant, and a share of the argument. */
function runtimeErrorOf({ rounding }: NetworkBuilder, name: NonlinearityName, type: number) {
  const { runtimeError } = nonlinearityNamed(name);
  const isDouble = rounding?.precision === PRECISIONS.float64;
  const share = rounding ? functionRoundoff(isDouble ? Type.DOUBLE : Type.FLOAT) : 0;
  // A gate is several nodes, and in float16 each of them rounds.
  const ofArgument = share && type === Type.FLOAT16 ? 4 * roundoffOf(type) : share;
  return {
    share,
    constant: runtimeError === "relative" ? 0 : share,
    ofArgument: runtimeError === "byArgument" ? ofArgument : 0,
  };
}

/** A nonlinearity of each element. One that is constant needs no neuron. */
export function nonlinear(builder: NetworkBuilder, name: NonlinearityName, x: Tensor): Tensor {
  checkFloats(x);
  const error = runtimeErrorOf(builder, name, x.type);
  const [rows, nonlinearity] = [
    rowsOf(error.ofArgument > 0 ? shortened(builder, x) : x),
    nonlinearityNamed(name),
  ];
  const constants = Array.from(rows.bias, (value, i) =>
    isConstant(rows, i) ? folded(nonlinearity, { value, error: rows.biasError[i] }) : undefined,
  );
  const needed = [...constants.keys()].filter((i) => constants[i] === undefined);
  const neurons = builder.nonlinearity(
    builder.combine(needed.length, (sum, n) => sum.add(rows, needed[n])),
    name,
  );
  let next = 0;
  const result = builder.combine(constants.length, (sum, i) => {
    const constant = constants[i];
    if (constant) sum.addConstant(constant.value, constant.error + error.share * Math.abs(constant.value));
    else sum.add(neurons, next++, 1, error.share);
    sum.addConstant(0, error.constant);
    sum.add(rows, i, 0, error.ofArgument);
  });
  return tensorOf(result, x.shape, x.type);
}

export function raised(builder: NetworkBuilder, x: Tensor, exponent: number): Tensor {
  return nonlinear(builder, { family: "power", parameter: exponent }, x);
}

/** Each element of the result is a sum of `terms` products. `pairOf` names their elements of `a` and of `b`. */
export function sumOfProducts(
  builder: NetworkBuilder,
  [a, b]: readonly [Tensor, Tensor],
  shape: Shape,
  terms: number,
  pairOf: (index: number, term: number) => readonly [number, number],
): Tensor {
  checkFloats(a);
  const [left, right] = [rowsOf(a), rowsOf(b)];
  const pairs: number[] = [];
  builder.spend(16 * sizeOf(shape) * terms);
  for (let index = 0; index < sizeOf(shape); index++) {
    for (let term = 0; term < terms; term++) {
      const [i, j] = pairOf(index, term);
      if (!isConstant(left, i) && !isConstant(right, j)) pairs.push(i, j);
    }
  }
  const products = builder.multiply(left, right, pairs);
  let next = 0;
  const result = builder.combine(sizeOf(shape), (sum, index) => {
    for (let term = 0; term < terms; term++) {
      const [i, j] = pairOf(index, term);
      if (isConstant(left, i)) sum.add(right, j, left.bias[i], left.biasError[i]);
      else if (isConstant(right, j)) sum.add(left, i, right.bias[j], right.biasError[j]);
      else sum.add(products, next++, 1, builder.rounding?.precision.roundoff);
    }
  });
  return tensorOf(result, shape, a.type);
}

/** Element by element, with broadcasting. */
export function multiplied(builder: NetworkBuilder, a: Tensor, b: Tensor): Tensor {
  const shape = broadcastShape([a.shape, b.shape]);
  const [inA, inB] = [a, b].map((x) => broadcastIndices(x.shape, shape));
  if (rowsOf(a) === rowsOf(b) && sizeOf(shape) === sizeOf(a.shape))
    return { ...raised(builder, a, 2), shape };
  return sumOfProducts(builder, [a, b], shape, 1, (index) => [inA[index], inB[index]]);
}

/** The same values, as a layer of their own if their rows are long. */
export function shortened(builder: NetworkBuilder, x: Tensor): Tensor {
  return x.kind === "variable" ? { ...x, rows: builder.shortened(x.rows) } : x;
}
