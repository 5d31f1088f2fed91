import type { AffineRows } from "../../../core/network/affine-rows.js";
import { widen } from "../../../core/network/inexact.js";
import type { NetworkBuilder } from "../../../core/network/network-builder.js";
import { areaOf, fanIn, type Geometry, type Product, resultSize } from "../../../core/network/product.js";
import { sizeOf } from "../shape.js";
import { type Constant, rowsOf, type Tensor, tensorOf } from "../tensor.js";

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
  let stored = 0;
  for (let i = 0; i < values.length; i++) stored += Number(values[i] !== 0);
  const cost = Math.max(ZERO_COST, (entriesPerRow * stored) / Math.max(values.length, 1));
  return builder.keepsTensor(resultSize(geometry) * fanIn(geometry) * share * cost);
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
  const rows = builder.product({ ...geometry, ...weights }, rowsOf(operand));
  if (bias !== undefined) addBias(rows, bias, areaOf(geometry, "count"));
  const { instances, groups, filters, axes } = geometry;
  return tensorOf(rows, [instances, groups * filters, ...axes.map(({ count }) => count)], operand.type);
}

function inFloat32({ values, errors }: Constant): Pick<Product, "weights" | "error"> {
  if (values instanceof Float32Array && errors === undefined) return { weights: values, error: 0 };
  const weights = new Float32Array(values);
  let error = 0;
  for (let i = 0; i < weights.length; i++) {
    const distance = Math.abs(weights[i] - values[i]) + (errors?.[i] ?? 0);
    if (distance !== 0) error = Math.max(error, distance / Math.abs(weights[i]));
  }
  return { weights, error: error === 0 ? 0 : widen(error) };
}

function addBias({ bias, biasError }: AffineRows, { values, errors }: Constant, positions: number): void {
  for (
    let start = 0, channel = 0;
    start < bias.length;
    start += positions, channel = (channel + 1) % values.length
  ) {
    bias.fill(values[channel], start, start + positions);
    if (errors !== undefined) biasError.fill(errors[channel], start, start + positions);
  }
}
