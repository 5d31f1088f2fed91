import type { AffineRows } from "../../core/network/affine-rows.js";
import { type Inexact, sumError, UNIT_ROUNDOFF, widen } from "../../core/network/inexact.js";
import {
  areaOf,
  fanIn,
  type Geometry,
  type LinearOperator,
  OperatorRows,
  resultSize,
} from "../../core/network/linear-operator.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { sizeOf } from "../shape.js";
import { type Constant, reshaped, rowsOf, type Tensor, tensorOf, weightedSum } from "../tensor.js";

/** Weights that float32 holds less well than this, relative to themselves, are unrolled in float64. */
const LARGEST_ERROR = 2 ** -22;

/** What passing over a weight of zero costs the unrolling, beside one that is stored. */
const ZERO_COST = 1 / 8;

/** Whether a product is too large to unroll. `share` of its terms read the operand, and the others zeros. */
export function isWorthKeeping(
  builder: NetworkBuilder,
  geometry: Geometry,
  { values }: Constant,
  operand: Tensor,
  share = 1,
): boolean {
  if (operand.kind === "constant") return false;
  const entriesPerRow = operand.rows.columns.length / sizeOf(operand.shape);
  const stored = countNonZero(values);
  const terms = resultSize(geometry) * fanIn(geometry) * share;
  // A tensor takes one pass over the weights too, so a sparse matrix that is used once costs only what it stores.
  const passing = ZERO_COST * (terms - values.length);
  return builder.keepsTensor(
    Math.max(passing, (terms * entriesPerRow * stored) / Math.max(values.length, 1)),
  );
}

/** A product as a layer of the network, plus a bias per channel. Undefined if its weights do not suit float32. */
export function keptProduct(
  builder: NetworkBuilder,
  geometry: Geometry,
  factors: Constant,
  operand: Tensor,
  bias?: Constant,
): Tensor | undefined {
  const weights = inFloat32(factors);
  if (!(weights.error <= LARGEST_ERROR)) return undefined;
  const rows = productOf(builder, { ...geometry, ...weights }, rowsOf(operand));
  const { instances, groups, filters, axes } = geometry;
  const result = tensorOf(
    rows,
    [instances, groups * filters, ...axes.map(({ count }) => count)],
    operand.type,
  );
  if (bias === undefined) return result;
  if (builder.rounding?.charged)
    return weightedSum(builder, [result, 1], [reshaped(bias, [groups * filters, ...axes.map(() => 1)]), 1]);
  addBias(rows, bias, areaOf(geometry, "count"));
  return result;
}

/** Instances at the end that read nothing, as the rest of a fixed batch does, stay constants. */
function productOf(
  builder: NetworkBuilder,
  operator: Omit<LinearOperator, "sources">,
  operand: AffineRows,
): AffineRows {
  const { instances } = operator;
  const [size, results] = [operand.bias.length / instances, resultSize(operator) / instances];
  let varying = instances;
  while (varying > 1 && operand.rowStart[(varying - 1) * size] === operand.columns.length) varying--;
  if (varying === instances) return builder.operator(operator, operand);

  const leading = builder.combine(varying * size, (sum, i) => sum.add(operand, i));
  const result = builder.operator({ ...operator, instances: varying }, leading);
  const one = { ...operator, instances: 1, sources: new Int32Array(size).map((_, i) => i) };
  const constants: Inexact[][] = [];
  for (let start = varying * size; start < instances * size; start += size) {
    const [values, errors] = [operand.bias, operand.biasError].map((all) =>
      all.subarray(start, start + size),
    );
    const repeats = (all: Float64Array, own: Float64Array) =>
      own.every((value, i) => value === all[start - size + i]);
    const last = constants.at(-1);
    const isRepeat =
      last !== undefined && repeats(operand.bias, values) && repeats(operand.biasError, errors);
    if (!isRepeat) builder.spend(results * fanIn(operator));
    constants.push(isRepeat ? last : constantProduct(one, values, errors));
  }
  return builder.combine(instances * results, (sum, i) => {
    const constant = constants[Math.floor(i / results) - varying]?.[i % results];
    if (constant === undefined) sum.add(result, i);
    else sum.addConstant(constant.value, constant.error);
  });
}

function constantProduct(operator: LinearOperator, values: Float64Array, errors: Float64Array): Inexact[] {
  const rows = new OperatorRows(operator);
  const share = (fanIn(operator) + 2) * UNIT_ROUNDOFF + operator.error;
  return Array.from({ length: resultSize(operator) }, (_, element) => {
    let [value, error] = [0, 0];
    rows.forEachTerm(element, (source, weight) => {
      value += weight * values[source];
      error += Math.abs(weight) * (errors[source] + share * Math.abs(values[source]));
    });
    return { value, error: widen(error) };
  });
}

function inFloat32({ values, errors }: Constant): Pick<LinearOperator, "weights" | "error"> {
  if (values instanceof Float32Array && errors === undefined) return { weights: values, error: 0 };
  const weights = new Float32Array(values);
  let error = 0;
  for (let i = 0; i < weights.length; i++) {
    const distance = Math.abs(weights[i] - values[i]) + (errors?.[i] ?? 0);
    if (distance !== 0) error = Math.max(error, distance / Math.abs(weights[i]));
  }
  return { weights, error: error === 0 ? 0 : widen(error) };
}

/** The rows are new, and hold no bias unless they are constants. */
function addBias(
  { bias, biasError, nonNegative }: AffineRows,
  { values, errors }: Constant,
  positions: number,
): void {
  nonNegative.fill(0);
  for (let i = 0, channel = 0; i < bias.length; channel = (channel + 1) % values.length) {
    for (const end = i + positions; i < end; i++) {
      const sum = bias[i] + values[channel];
      const error = sumError(bias[i], values[channel], sum) + (errors?.[channel] ?? 0);
      if (error !== 0) biasError[i] = widen(biasError[i] + error);
      bias[i] = sum;
    }
  }
}

function countNonZero(values: ArrayLike<number>): number {
  let count = 0;
  for (let i = 0; i < values.length; i++) if (values[i] !== 0) count++;
  return count;
}
