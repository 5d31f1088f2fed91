import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, indexMap, OUTSIDE, type Shape, sameShape, sizeOf, stridesOf } from "../shape.js";
import { addElement, type Constant, gather, reshaped, rowsOf, type Tensor, tensorOf } from "../tensor.js";
import type { Call } from "./call.js";
import { isWorthKeeping, keptProduct } from "./kept-product.js";
import { positionOf } from "./linear-maps.js";

/** How one axis of the input spreads over the result. */
interface Spread {
  readonly length: number;
  readonly taps: number;
  readonly stride: number;
  readonly dilation: number;
  /** Positions cropped from the start of the result. */
  readonly before: number;
  readonly count: number;
}

function spreadsOf(call: Call, space: Shape, kernel: Shape): Spread[] {
  const rank = space.length;
  const list = (name: string, length: number, least: number): number[] => {
    const values = call.ints(name) ?? new Array(length).fill(least);
    if (values.length === length && values.every((value) => value >= least && value < 2 ** 31)) return values;
    throw invalid(`its ${name} ${describeShape(values)} are not valid`);
  };
  const [strides, dilations] = [list("strides", rank, 1), list("dilations", rank, 1)];
  const [pads, extra] = [list("pads", 2 * rank, 0), list("output_padding", rank, 0)];
  const [mode, wanted] = [call.text("auto_pad") || "NOTSET", call.ints("output_shape")?.slice(-rank)];
  if (!["NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"].includes(mode)) {
    throw unsupported(`its auto_pad ${quoted(mode)} is not known`);
  }
  return space.map((length, axis) => {
    const spread = { length, taps: kernel[axis], stride: strides[axis], dilation: dilations[axis] };
    const full = (length - 1) * spread.stride + (spread.taps - 1) * spread.dilation + 1 + extra[axis];
    const count =
      wanted?.[axis] ?? (mode.startsWith("SAME") ? Math.min(length * spread.stride, full) : undefined);
    if (count === undefined)
      return { ...spread, before: pads[axis], count: full - pads[axis] - pads[rank + axis] };
    const round = mode === "SAME_UPPER" ? Math.floor : Math.ceil;
    return { ...spread, before: round(Math.max(full - count, 0) / 2), count };
  });
}

/** The elements of one channel that reach a position of the result, each with its tap of the kernel. */
function sourcesOf(spreads: readonly Spread[], position: readonly number[]): [number, number][] {
  let sources: [number, number][] = [[0, 0]];
  spreads.forEach(({ length, taps, stride, dilation, before }, axis) => {
    const outer = sources;
    sources = [];
    for (const [source, tap] of outer) {
      for (let k = taps - 1; k >= 0; k--) {
        const at = (position[axis] + before - k * dilation) / stride;
        if (Number.isInteger(at) && at >= 0 && at < length)
          sources.push([source * length + at, tap * taps + k]);
      }
    }
  });
  return sources;
}

/** As a tensor, if it is large: the convolution of the input, spread out with zeros, by the mirrored filters. */
function keptTranspose(
  call: Call,
  spreads: readonly Spread[],
  groups: number,
  bias?: Constant,
): Tensor | undefined {
  const { builder } = call;
  const [x, filters] = [call.input(0), call.constant(1)];
  const [instances, channels] = x.shape;
  const [, perGroup, ...kernel] = filters.shape;
  const axes = spreads.map(({ taps, dilation, count }) => {
    return { size: count + (taps - 1) * dilation, kernel: taps, stride: 1, dilation, padding: 0, count };
  });
  const geometry = { instances, groups, depth: channels / groups, filters: perGroup, axes };
  const share = spreads.reduce((part, { length }, axis) => part * Math.min(1, length / axes[axis].size), 1);
  if (!isWorthKeeping(builder, geometry, filters, x, share)) return undefined;

  const [inputStrides, filterStrides] = [stridesOf(x.shape), stridesOf(filters.shape)];
  const spreadShape = [instances, channels, ...axes.map(({ size }) => size)];
  const sources = indexMap(spreadShape, (axis, position) => {
    if (axis < 2) return position * inputStrides[axis];
    const { length, taps, stride, dilation, before } = spreads[axis - 2];
    const at = (position + before - (taps - 1) * dilation) / stride;
    return Number.isInteger(at) && at >= 0 && at < length ? at * inputStrides[axis] : OUTSIDE;
  });
  const mirroredShape = [groups, perGroup, geometry.depth, ...kernel];
  const leading = [geometry.depth * filterStrides[0], filterStrides[1], filterStrides[0]];
  const mirrored = indexMap(mirroredShape, (axis, position) =>
    axis < 3 ? position * leading[axis] : (kernel[axis - 3] - 1 - position) * filterStrides[axis - 1],
  );
  const weights = gather(builder, filters, mirroredShape, mirrored) as Constant;
  return keptProduct(builder, geometry, weights, gather(builder, x, spreadShape, sources), bias);
}

export function convTranspose(call: Call): Tensor {
  const [x, filters, groups] = [call.input(0), call.constant(1), call.int("group") ?? 1];
  const [batch, channels, ...space] = x.shape;
  const [depth, perGroup, ...kernel] = filters.shape;
  const fits = groups > 0 && depth === channels && channels % groups === 0 && space.length > 0;
  if (!fits || kernel.length !== space.length || !sameShape(call.ints("kernel_shape") ?? kernel, kernel)) {
    throw invalid(
      `its filters ${describeShape(filters.shape)} do not fit its input ${describeShape(x.shape)}`,
    );
  }
  const [filterCount, spreads] = [perGroup * groups, spreadsOf(call, space, kernel)];
  const bias = call.has(2) ? reshaped(call.constant(2), [filterCount]) : undefined;
  const counts = spreads.map(({ count }) => count);
  const shape = [batch, filterCount, ...counts];
  const [rows, area, outputArea, taps] = [rowsOf(x), sizeOf(space), sizeOf(counts), sizeOf(kernel)];
  checkNetworkLimit("values", sizeOf(shape));
  const kept = keptTranspose(call, spreads, groups, bias);
  if (kept !== undefined) return kept;
  call.builder.spend(4 * sizeOf(shape) * taps);

  const { values, errors } = filters;
  const result = call.builder.combine(sizeOf(shape), (sum, index) => {
    const filter = Math.floor(index / outputArea) % filterCount;
    const image = Math.floor(index / (outputArea * filterCount));
    const first = Math.floor(filter / perGroup) * (channels / groups);
    const sources = sourcesOf(spreads, positionOf(index % outputArea, counts));
    for (let channel = first; channel < first + channels / groups; channel++) {
      const [plane, start] = [
        (image * channels + channel) * area,
        (channel * perGroup + (filter % perGroup)) * taps,
      ];
      for (const [source, tap] of sources)
        sum.add(rows, plane + source, values[start + tap], errors?.[start + tap]);
    }
    if (bias !== undefined) addElement(sum, bias, filter);
  });
  return tensorOf(result, shape, x.type);
}
