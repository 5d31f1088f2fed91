import { checkNetworkLimit, type NetworkBuilder } from "../../core/network/network-builder.js";
import { areBytes } from "../held.js";
import { sumOfProducts } from "../nonlinear/values.js";
import { invalid, unsupported } from "../refusal.js";
import {
  broadcastIndices,
  broadcastShape,
  describeShape,
  indexMap,
  type Shape,
  sameShape,
  sizeOf,
  stridesOf,
} from "../shape.js";
import {
  addElement,
  type Constant,
  gather,
  reshaped,
  rowsOf,
  type Tensor,
  tensorOf,
  weightedSum,
} from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { isWorthKeeping, keptProduct } from "./kept-product.js";
import { withQuantisedData } from "./runtime-errors.js";
import { slidesOf, windowsOf } from "./windows.js";

/** A stack of matrices, read along the axis that a product keeps and the one that it sums over. */
interface Operand {
  readonly tensor: Tensor;
  readonly kept: number;
  readonly summed: number;
  readonly keptStride: number;
  readonly summedStride: number;
}

function operand(tensor: Tensor, sumsOver: "rows" | "columns"): Operand {
  const [rows, columns] = tensor.shape.slice(-2);
  return sumsOver === "columns"
    ? { tensor, kept: rows, summed: columns, keptStride: columns, summedStride: 1 }
    : { tensor, kept: columns, summed: rows, keptStride: 1, summedStride: columns };
}

/** The product as a tensor, if it is large and has one matrix of factors. Each vector of the data is an instance. */
function keptMatrixProduct(
  builder: NetworkBuilder,
  data: Operand,
  { tensor: factors, kept: filters, keptStride, summedStride }: Operand,
  isDataLeft: boolean,
  shape: Shape,
): Tensor | undefined {
  const { tensor, summed: depth, kept: vectors } = data;
  if (factors.kind !== "constant" || sizeOf(factors.shape.slice(0, -2)) !== 1) return undefined;
  const matrices = sizeOf(tensor.shape.slice(0, -2));
  const geometry = { instances: matrices * vectors, groups: 1, depth, filters, axes: [] };
  if (!isWorthKeeping(builder, geometry, factors, tensor)) return undefined;
  const reordered = (source: Tensor, lengths: Shape, strides: readonly number[], to = lengths) =>
    sameShape(strides.slice(1), stridesOf(lengths).slice(1))
      ? reshaped(source, to)
      : gather(
          builder,
          source,
          to,
          indexMap(lengths, (axis, position) => position * strides[axis]),
        );
  const operand = reordered(
    tensor,
    [matrices, vectors, depth],
    [vectors * depth, data.keptStride, data.summedStride],
  );
  const weights = reordered(factors, [1, filters, depth], [0, keptStride, summedStride]) as Constant;
  const result = keptProduct(builder, geometry, weights, operand);
  if (result === undefined || isDataLeft) return result && reshaped(result, shape);
  return reordered(result, [matrices, filters, vectors], [vectors * filters, 1, filters], shape);
}

function matrixProduct(call: Call, left: Operand, right: Operand, addend?: Constant): Tensor {
  const { builder } = call;
  if (left.summed !== right.summed) {
    const shapes = [left, right].map(({ tensor }) => describeShape(tensor.shape));
    throw invalid(`it cannot multiply the shapes ${shapes.join(" and ")}`);
  }
  const stack = broadcastShape([left, right].map(({ tensor }) => tensor.shape.slice(0, -2)));
  const shape = [...stack, left.kept, right.kept];
  checkNetworkLimit("values", sizeOf(shape));
  const [data, factors] = right.tensor.kind === "constant" ? [left, right] : [right, left];
  const startsOf = (side: Operand): ((index: number) => number) => {
    const matrixAt = broadcastIndices(side.tensor.shape.slice(0, -2), stack);
    return (index) => {
      const kept = side === left ? Math.floor(index / right.kept) % left.kept : index % right.kept;
      const matrix = matrixAt[Math.floor(index / (left.kept * right.kept))];
      return matrix * side.kept * side.summed + kept * side.keptStride;
    };
  };
  if (factors.tensor.kind !== "constant") {
    if (!builder.allowsNonlinearities) throw unsupported("both factors depend on the model's input");
    const [leftStart, rightStart] = [startsOf(left), startsOf(right)];
    const result = sumOfProducts(builder, [left.tensor, right.tensor], shape, left.summed, (index, k) => [
      leftStart(index) + k * left.summedStride,
      rightStart(index) + k * right.summedStride,
    ]);
    return addend === undefined ? result : weightedSum(builder, [result, 1], [addend, 1]);
  }

  const [dataStart, factorStart] = [startsOf(data), startsOf(factors)];
  const weights = factors.tensor;
  const asComputed = (exact: Tensor): Tensor => {
    if (!builder.rounding || !weights.isDequantised || data !== left || exact.kind === "constant")
      return exact;
    // A product of bytes gets an integer kernel instead.
    if (builder.allowsNonlinearities && areBytes(data.tensor, weights)) return exact;
    const along = (start: number, stride: number) =>
      Array.from({ length: left.summed }, (_, k) => start + k * stride);
    return withQuantisedData(call, exact, { data: data.tensor, weights }, (index) => ({
      places: along(dataStart(index), data.summedStride),
      factors: along(factorStart(index), factors.summedStride),
    }));
  };
  const kept = keptMatrixProduct(builder, data, factors, data === left, shape);
  if (kept) return asComputed(addend === undefined ? kept : weightedSum(builder, [kept, 1], [addend, 1]));
  checkNetworkLimit("connections", sizeOf(shape) * left.summed);

  const rows = rowsOf(data.tensor);
  const { values, errors } = weights;
  const addendAt = broadcastIndices(addend?.shape ?? [], shape);
  const result = builder.combine(sizeOf(shape), (sum, index) => {
    for (let k = 0, row = dataStart(index), at = factorStart(index); k < left.summed; k++) {
      sum.add(rows, row, values[at], errors === undefined ? 0 : errors[at]);
      row += data.summedStride;
      at += factors.summedStride;
    }
    if (addend !== undefined) addElement(sum, addend, addendAt[index]);
  });
  return asComputed(tensorOf(result, shape, left.tensor.type));
}

function matMul(call: Call): Tensor {
  const [a, b] = [call.input(0), call.input(1)];
  if (a.shape.length === 0 || b.shape.length === 0) throw invalid("it cannot multiply a scalar");
  const [aIsVector, bIsVector] = [a.shape.length === 1, b.shape.length === 1];
  const product = matrixProduct(
    call,
    operand(aIsVector ? reshaped(a, [1, a.shape[0]]) : a, "columns"),
    operand(bIsVector ? reshaped(b, [b.shape[0], 1]) : b, "rows"),
  );
  const rank = product.shape.length;
  const isAdded = (axis: number) => (aIsVector && axis === rank - 2) || (bIsVector && axis === rank - 1);
  return reshaped(
    product,
    product.shape.filter((_, axis) => !isAdded(axis)),
  );
}

function gemm(call: Call): Tensor {
  if (call.input(0).shape.length !== 2 || call.input(1).shape.length !== 2) {
    throw invalid("both factors must have two axes");
  }
  const left = operand(call.input(0), call.int("transA") ? "rows" : "columns");
  const right = operand(call.input(1), call.int("transB") ? "columns" : "rows");
  const [alpha, beta] = [call.float("alpha", 1), call.float("beta", 1)];
  if (!call.has(2)) return weightedSum(call.builder, [matrixProduct(call, left, right), alpha]);
  const addend = call.input(2);
  if (alpha === 1 && beta === 1 && addend.kind === "constant")
    return matrixProduct(call, left, right, addend);
  return weightedSum(call.builder, [matrixProduct(call, left, right), alpha], [addend, beta]);
}

function conv(call: Call): Tensor {
  const [x, filters] = [call.input(0), call.constant(1)];
  const [batch, channels, ...space] = x.shape;
  const [filterCount, depth, ...kernel] = filters.shape;
  const groups = call.int("group") ?? 1;
  const fits = groups > 0 && depth * groups === channels && filterCount % groups === 0;
  if (!fits || !sameShape(call.ints("kernel_shape") ?? kernel, kernel)) {
    throw invalid(
      `its filters ${describeShape(filters.shape)} do not fit its input ${describeShape(x.shape)}`,
    );
  }
  const bias = call.has(2) ? reshaped(call.constant(2), [filterCount]) : undefined;
  const axes = slidesOf(call, space, kernel).map(({ length, taps, stride, dilation, before, count }) => ({
    size: length,
    kernel: taps,
    stride,
    dilation,
    padding: before,
    count,
  }));
  const geometry = { instances: batch, groups, depth, filters: filterCount / groups, axes };
  const kept =
    isWorthKeeping(call.builder, geometry, filters, x) &&
    keptProduct(call.builder, geometry, filters, x, bias);
  if (kept) return kept;

  const windows = windowsOf(call, space, kernel);
  const shape = [batch, filterCount, ...windows.shape];
  checkNetworkLimit("connections", sizeOf(shape) * depth * windows.size);

  const [rows, area] = [rowsOf(x), sizeOf(space)];
  const { values, errors } = filters;
  const result = call.builder.combine(sizeOf(shape), (sum, index) => {
    const window = (index % windows.count) * windows.size;
    const filter = Math.floor(index / windows.count) % filterCount;
    const image = Math.floor(index / (windows.count * filterCount));
    const firstChannel = image * channels + Math.floor(filter / (filterCount / groups)) * depth;
    for (let channel = 0, at = filter * depth * windows.size; channel < depth; channel++) {
      const plane = (firstChannel + channel) * area;
      for (let tap = 0; tap < windows.size; tap++, at++) {
        const source = windows.sources[window + tap];
        if (source >= 0) sum.add(rows, plane + source, values[at], errors === undefined ? 0 : errors[at]);
      }
    }
    if (bias !== undefined) addElement(sum, bias, filter);
  });
  return tensorOf(result, shape, x.type);
}

export const PRODUCTS: Record<string, Operator> = { MatMul: matMul, Gemm: gemm, Conv: conv };
