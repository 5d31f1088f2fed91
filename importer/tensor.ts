import { type AffineRows, type RowSum, zeroRows } from "../core/network/affine-rows.js";
import type { Inexact } from "../core/network/inexact.js";
import { checkNetworkLimit, type NetworkBuilder } from "../core/network/network-builder.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import type { Operand } from "./operand.js";
import { invalid } from "./refusal.js";
import { broadcastIndices, broadcastShape, describeShape, type Shape, sizeOf } from "./shape.js";

interface Typed {
  /** An ONNX data type. */
  readonly type: number;
  readonly shape: Shape;
}

export interface Constant extends Typed {
  readonly kind: "constant";
  readonly values: ArrayLike<number>;
  /** How far each exact value may be. Absent where nothing was rounded. */
  readonly errors?: ArrayLike<number>;
  /** The contents of a string tensor, whose `values` are NaN. */
  readonly texts?: readonly string[];
  /** What a runtime holds after its own roundings, if that differs. Read it through `Call.rounded`. */
  readonly rounded?: Constant;
  /** Set if it comes from a DequantizeLinear, which a runtime may fuse with the product that reads it. */
  readonly isDequantised?: boolean;
  /** Set if its elements have at most been moved since. */
  readonly coded?: () => Coded;
}

/** How a value is computed, element by element, from others. It is empty if it is not, and serves as the value's identity. */
export interface Recipe {
  readonly ingredients?: readonly (Recipe | Constant | undefined)[];
  readonly follow?: (inputs: readonly (Operand | undefined)[]) => Operand;
}

/** The integers behind dequantised weights, and the scale of each. */
export interface Coded {
  readonly codes: Constant;
  readonly scales: Constant;
}

/** The grid of dequantised activations. As an unsigned byte, the code of x is `(x + offset) / step`. */
export interface Quantisation {
  /** That of the codes. */
  readonly type: number;
  readonly step: Inexact;
  readonly offset: Inexact;
  /** How many elements were dequantised, and whether no node has come since. */
  readonly size: number;
  readonly isDirect: boolean;
}

/**
 * What is known of the numbers that a runtime holds:
 * - `whole`: they are whole.
 * - `input`: they are elements of the model's input, as it received them.
 * - `coarse`: if they are quantised next, ONNX Runtime computes them to within a step.
 * - `ofFloatWeights`: if they are quantised next, ONNX Runtime quantises the weights that they come from.
 */
export type Held = "whole" | "input" | "coarse" | "ofFloatWeights" | Quantisation;

/** Depends on the model's input: a row per element. */
export interface Variable extends Typed {
  readonly kind: "variable";
  readonly rows: AffineRows;
  /** Set for the inputs of a node. */
  readonly recipe?: Recipe;
  /** Set for the inputs of a node, where it is known. */
  readonly held?: Held;
  /** Set if scores stand in for their Softmax: the group that each element is in, and the size of a group. */
  readonly places?: { readonly groups: Constant; readonly size: number };
}

export type Tensor = Constant | Variable;

export function isFloat(type: number): boolean {
  return type === Type.FLOAT || type === Type.DOUBLE || type === Type.FLOAT16 || type === Type.BFLOAT16;
}

export function constant(shape: Shape, values: ArrayLike<number>, type: number = Type.FLOAT): Constant {
  return { kind: "constant", type, shape, values };
}

export function scalar(value: number): Constant {
  return constant([], [value]);
}

export function rowsOf(tensor: Tensor): AffineRows {
  if (tensor.kind === "variable") return tensor.rows;
  checkNetworkLimit("values", tensor.values.length);
  const rows = zeroRows(tensor.values.length);
  rows.bias.set(tensor.values);
  rows.biasError.set(tensor.errors ?? []);
  rows.bias.forEach((value, i) => {
    rows.nonNegative[i] = Number(value >= rows.biasError[i]);
  });
  return rows;
}

/** Rows that read nothing are a constant. That is all there is to constant folding. */
export function tensorOf(rows: AffineRows, shape: Shape, type: number): Tensor {
  if (rows.columns.length > 0) return { kind: "variable", type, shape, rows };
  const errors = rows.biasError.some((error) => error !== 0) ? rows.biasError : undefined;
  return { kind: "constant", type, shape, values: rows.bias, errors };
}

export function reshaped<T extends Tensor>(tensor: T, shape: Shape): T {
  if (sizeOf(shape) !== sizeOf(tensor.shape)) {
    throw invalid(`the shape ${describeShape(tensor.shape)} cannot become ${describeShape(shape)}`);
  }
  const rounded = tensor.kind === "constant" && tensor.rounded;
  return rounded ? { ...tensor, shape, rounded: { ...rounded, shape } } : { ...tensor, shape };
}

export function mapConstant(tensor: Constant, map: (value: Inexact) => Inexact): Constant {
  const values = Float64Array.from(tensor.values);
  const errors = values.map((value, i) => {
    const result = map({ value, error: tensor.errors?.[i] ?? 0 });
    values[i] = result.value;
    return result.error;
  });
  return {
    ...constant(tensor.shape, values, tensor.type),
    errors: errors.some((error) => error !== 0) ? errors : undefined,
  };
}

/** Adds one element of a constant to a row. */
export function addElement(sum: RowSum, tensor: Constant, index: number): void {
  sum.addConstant(tensor.values[index], tensor.errors?.[index]);
}

/** The elements at `indices`, with `fill` wherever an index is negative. */
export function gather(
  builder: NetworkBuilder,
  tensor: Tensor,
  shape: Shape,
  indices: Int32Array,
  fill = scalar(0),
): Tensor {
  if (tensor.kind === "variable") {
    const rows = builder.combine(indices.length, (sum, i) =>
      indices[i] < 0 ? addElement(sum, fill, 0) : sum.add(tensor.rows, indices[i]),
    );
    return tensorOf(rows, shape, tensor.type);
  }
  builder.spend(8 * indices.length);
  const pick = (source: ArrayLike<number> | undefined, outside = 0): Float64Array => {
    const picked = new Float64Array(indices.length);
    for (let i = 0; i < indices.length; i++)
      picked[i] = indices[i] < 0 ? outside : (source?.[indices[i]] ?? 0);
    return picked;
  };
  const errors = tensor.errors || fill.errors ? pick(tensor.errors, fill.errors?.[0]) : undefined;
  return { kind: "constant", type: tensor.type, shape, values: pick(tensor.values, fill.values[0]), errors };
}

/** A tensor and its factor. */
export type Term = readonly [Tensor, Constant | number];

/** The sum of the terms, element by element, with broadcasting. It has the first term's type. */
export function weightedSum(builder: Pick<NetworkBuilder, "combine">, ...terms: Term[]): Tensor {
  const pairs = terms.map(([tensor, by]) => [tensor, typeof by === "number" ? scalar(by) : by] as const);
  const shape = broadcastShape(pairs.flat().map((tensor) => tensor.shape));
  checkNetworkLimit("values", sizeOf(shape));
  checkNetworkLimit("connections", sizeOf(shape) * terms.length);
  const sources = pairs.map(([tensor, factor]) => ({
    rows: rowsOf(tensor),
    rowAt: broadcastIndices(tensor.shape, shape),
    factor,
    factorAt: broadcastIndices(factor.shape, shape),
  }));
  const result = builder.combine(sizeOf(shape), (sum, i) => {
    for (const { rows, rowAt, factor, factorAt } of sources) {
      sum.add(rows, rowAt[i], factor.values[factorAt[i]], factor.errors?.[factorAt[i]]);
    }
  });
  return tensorOf(result, shape, terms[0][0].type);
}

/** `weightedSum` of constants alone. */
export function constantSum(builder: NetworkBuilder, ...terms: [Constant, Constant | number][]): Constant {
  return weightedSum(builder, ...terms) as Constant;
}
