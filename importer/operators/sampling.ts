import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { roundHalfToEven } from "../../core/network/nonlinearities/steps.js";
import { roundTo } from "../number-types.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, sameShape, sizeOf } from "../shape.js";
import { reshaped, scalar, type Tensor, weightedSum } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { elementOf, endsOf, functionRoundoff, tabulated } from "./folding.js";
import { clamp, coveringBoth, crossed, cubic, LINEAR, type Rounding, tapsAround } from "./interpolation.js";
import { indexOf, mapLinearly, positionOf, type Tap, tap, transposed } from "./linear-maps.js";
import { maximum } from "./pooling.js";
import { PRODUCTS } from "./products.js";
import { joined, resolveIndex } from "./rearranging.js";
import { windowsOf } from "./windows.js";

/** What it costs to work out the taps of one point, in steps of folding. */
const POINT_COST = 1024;

function reflect(point: number, least: number, largest: number): number {
  const span = largest - least;
  return span === 0 ? least : least + span - Math.abs((Math.abs(point - least) % (2 * span)) - span);
}

/** The taps along one axis for a coordinate of GridSample, where the axis runs from −1 to 1. */
function gridTaps(call: Call): (coordinate: number, length: number, round: Rounding) => Tap[] {
  const [mode, padding] = [
    (call.text("mode") ?? "linear").replace(/^bi/, ""),
    call.text("padding_mode") ?? "zeros",
  ];
  if (
    !["linear", "nearest", "cubic"].includes(mode) ||
    !["zeros", "border", "reflection"].includes(padding)
  ) {
    throw unsupported(`its mode ${quoted(mode)} with the padding ${quoted(padding)} is not known`);
  }
  const [margin, kernel] = [call.int("align_corners") ? 0 : 0.5, mode === "cubic" ? cubic(-0.75) : LINEAR];
  return (coordinate, length, rounding) => {
    const r = mode === "nearest" ? (value: number) => roundTo(call.input(1).type, value) : rounding;
    const point = margin
      ? r(r(r(coordinate + 1) * length) - 1) / 2
      : r((r(coordinate + 1) / 2) * (length - 1));
    if (!(Math.abs(point) < 2 ** 31)) throw invalid(`its grid holds ${coordinate}`);
    const taps = mode === "nearest" ? [tap(roundHalfToEven(point))] : tapsAround(kernel, point);
    if (padding === "zeros") return taps.filter(({ at }) => at >= 0 && at < length);
    return taps.map(({ at, weight }) =>
      tap(
        padding === "border" ? clamp(at, 0, length - 1) : reflect(at, -margin, length - 1 + margin),
        weight,
      ),
    );
  };
}

/** Applies the taps of each point, which lie within one channel, to every channel of the point's image. */
function sample(
  call: Call,
  outputSpace: readonly number[],
  images: readonly number[],
  tapsOf: (point: number) => Tap[],
): Tensor {
  const x = call.input(0);
  const [, channels, ...space] = x.shape;
  const [shape, area, points] = [
    [images.length, channels, ...outputSpace],
    sizeOf(space),
    sizeOf(outputSpace),
  ];
  if (sizeOf(x.shape) === 0) throw invalid("its input is empty");
  checkNetworkLimit("values", sizeOf(shape));
  call.builder.spend(POINT_COST * images.length * points);
  const taps = Array.from({ length: images.length * points }, (_, point) => tapsOf(point));
  return mapLinearly(call.builder, x, shape, (index) => {
    const [sampled, channel, point] = positionOf(index, [images.length, channels, points]);
    const plane = (images[sampled] * channels + channel) * area;
    return taps[sampled * points + point].map(({ at, weight, error }) => tap(plane + at, weight, error));
  });
}

function gridSample(call: Call): Tensor {
  const [[batch, , ...space], grid, along] = [call.input(0).shape, call.rounded(1), gridTaps(call)];
  const rank = space.length;
  if (
    rank < 1 ||
    rank > 3 ||
    grid.shape.length !== rank + 2 ||
    grid.shape[0] !== batch ||
    grid.shape[rank + 1] !== rank
  ) {
    throw invalid(`its grid ${describeShape(grid.shape)} does not fit ${describeShape(call.input(0).shape)}`);
  }
  const mode = call.text("mode") ?? "linear";
  if (mode === "nearest") call.exact(1);
  const roundoff = 2 * rank * (mode.endsWith("cubic") ? cubic(-0.75) : LINEAR).roundoff;
  return sample(call, grid.shape.slice(1, -1), [...new Array(batch).keys()], (point) => {
    const coordinates = space.map((_, axis) => elementOf(grid, (point + 1) * rank - 1 - axis));
    // A weight changes by less than 4 per pixel that the point moves.
    const drift = coordinates.reduce((sum, { error }, axis) => sum + 2 * error * space[axis], 0);
    const within = (axis: number, round: Rounding): Tap[] => {
      const reached =
        drift === 0 ? [] : endsOf(coordinates[axis]).flatMap((end) => along(end, space[axis], round));
      return [...along(coordinates[axis].value, space[axis], round), ...reached.map(({ at }) => tap(at, 0))];
    };
    const taps = coveringBoth(
      call,
      (round) => space.reduce((outer, length, axis) => crossed(outer, within(axis, round), length), [tap(0)]),
      roundoff,
    );
    return taps.map(({ at, weight, error }) => tap(at, weight, error + drift));
  });
}

/** `theta` applied to the centre of each element, in coordinates from −1 to 1. */
function affineGrid(call: Call): Tensor {
  const [theta, [batch, , ...space]] = [call.input(0), call.integers(1)];
  const [rank, aligns] = [space.length, call.int("align_corners")];
  const centres = tabulated(call.builder, [sizeOf(space), rank + 1], theta.type, (index) => {
    const axis = rank - 1 - (index % (rank + 1));
    if (axis < 0) return 1;
    const [at, length] = [positionOf(Math.floor(index / (rank + 1)), space)[axis], space[axis]];
    const value = aligns ? (2 * at) / Math.max(length - 1, 1) - 1 : (2 * at + 1) / length - 1;
    return { value, error: functionRoundoff(theta.type) / 4 };
  });
  const matrices = transposed(call.builder, reshaped(theta, [batch, rank, rank + 1]), [0, 2, 1]);
  return reshaped(PRODUCTS.MatMul(call.with([centres, matrices])) as Tensor, [batch, ...space, rank]);
}

function roiAlign(call: Call): Tensor {
  const [{ shape }, boxes] = [call.input(0), call.exact(1).values];
  const images = call.indices(2).map((image) => resolveIndex(image, shape[0]));
  if (shape.length !== 4 || boxes.length !== 4 * images.length)
    throw invalid(`its regions do not fit ${describeShape(shape)}`);
  if ((call.text("mode") ?? "avg") !== "avg") throw unsupported('runtimes disagree on any mode but "avg"');
  const bins = [call.int("output_height") ?? 1, call.int("output_width") ?? 1];
  const [scale, ratio] = [call.float("spatial_scale", 1), call.int("sampling_ratio") ?? 0];
  const isShifted =
    (call.text("coordinate_transformation_mode") ?? (call.opset < 16 ? "" : "half_pixel")) === "half_pixel";
  const extentOf = (box: number, axis: number, r: Rounding): [number, number] => {
    const [start, end] = [1, 3].map((corner) =>
      r(r(boxes[4 * box + corner - axis] * scale) - (isShifted ? 0.5 : 0)),
    );
    return [start, r((isShifted ? r(end - start) : Math.max(r(end - start), 1)) / bins[axis])];
  };
  const along = (box: number, axis: number, bin: number, r: Rounding): Tap[] => {
    const pointAt = (i: number, round: Rounding): number => {
      const [start, size] = extentOf(box, axis, round);
      return round(round(start + round(bin * size)) + round(round((i + 0.5) * size) / count));
    };
    const [count, length] = [
      ratio > 0 ? ratio : Math.max(Math.ceil(extentOf(box, axis, Math.fround)[1]), 0),
      shape[2 + axis],
    ];
    call.builder.spend(POINT_COST * count ** 2);
    const inside = [...new Array(count).keys()].filter(
      (i) => pointAt(i, Math.fround) >= -1 && pointAt(i, Math.fround) <= length,
    );
    return inside
      .flatMap((i) => tapsAround(LINEAR, clamp(pointAt(i, r), 0, length - 1)))
      .map(({ at, weight }) => tap(at, weight / count));
  };
  return sample(call, bins, images, (point) => {
    const [box, row, column] = positionOf(point, [images.length, ...bins]);
    return coveringBoth(
      call,
      (r) => crossed(along(box, 0, row, r), along(box, 1, column, r), shape[3]),
      2 * LINEAR.roundoff,
    );
  });
}

/** The largest element of each bin of each region, or 0 if a bin is empty. Bins are cut in float32. */
function maxRoiPool(call: Call): Tensor {
  const [x, boxes, bins] = [
    call.input(0),
    call.exact(1),
    required(call.ints("pooled_shape"), "pooled_shape"),
  ];
  if (x.shape.length !== 4 || bins.length !== 2 || !sameShape(boxes.shape.slice(1), [5])) {
    throw invalid(`its regions do not fit ${describeShape(x.shape)}`);
  }
  const [shape, scale] = [[boxes.shape[0], x.shape[1], ...bins], call.float("spatial_scale", 1)];
  checkNetworkLimit("values", sizeOf(shape));
  const along = (box: number, axis: number, bin: number): number[] => {
    const [start, end] = [2, 4].map((corner) => {
      const at = Math.fround(boxes.values[5 * box + corner - axis] * scale);
      return Math.sign(at) * Math.round(Math.abs(at));
    });
    const size = Math.fround(Math.max(end - start + 1, 1) / bins[axis]);
    const [first, last] = [Math.floor(Math.fround(bin * size)), Math.ceil(Math.fround((bin + 1) * size))].map(
      (at) => clamp(start + at, 0, x.shape[2 + axis]),
    );
    return Array.from({ length: last - first }, (_, i) => first + i);
  };
  const zero = sizeOf(x.shape);
  const members = Array.from({ length: sizeOf(shape) }, (_, index) => {
    const [box, channel, row, column] = positionOf(index, shape);
    const [image, rows, columns] = [
      resolveIndex(boxes.values[5 * box], x.shape[0]),
      along(box, 0, row),
      along(box, 1, column),
    ];
    call.builder.spend(64 * rows.length * columns.length);
    const group = rows.flatMap((h) => columns.map((w) => indexOf([image, channel, h, w], x.shape)));
    return group.length > 0 ? group : [zero];
  });
  return maximum(call.with([joined(call, [x, scalar(0)])]), { shape, members });
}

/** Samples the input at every tap of every window, each moved by its constant offset, and then applies the filters. */
function deformConv(call: Call): Tensor {
  const [x, filters, offsets] = [call.input(0), call.constant(1), call.exact(2)];
  const [[batch, channels, ...space], [filterCount, depth, ...kernel]] = [x.shape, filters.shape];
  const [groups, offsetGroups, rank] = [call.int("group") ?? 1, call.int("offset_group") ?? 1, space.length];
  const windows = windowsOf(call, space, kernel);
  if (
    depth * groups !== channels ||
    !sameShape(offsets.shape, [batch, offsetGroups * windows.size * rank, ...windows.shape])
  ) {
    throw invalid(`its filters or offsets do not fit ${describeShape(x.shape)}`);
  }
  const [strides, dilations, pads] = ["strides", "dilations", "pads"].map((name) => call.ints(name));
  const images = reshaped(x, [batch * offsetGroups, channels / offsetGroups, ...space]);
  const sampled = sample(
    call.with([images]),
    [windows.size, windows.count],
    [...new Array(images.shape[0]).keys()],
    (point) => {
      const [plane, window] = [Math.floor(point / windows.count), point % windows.count];
      const [corner, inKernel] = [
        positionOf(window, windows.shape),
        positionOf(plane % windows.size, kernel),
      ];
      const along = (axis: number, round: Rounding): Tap[] => {
        const start =
          corner[axis] * (strides?.[axis] ?? 1) +
          inKernel[axis] * (dilations?.[axis] ?? 1) -
          (pads?.[axis] ?? 0);
        const at = clamp(
          round(start + offsets.values[(plane * rank + axis) * windows.count + window]),
          -1,
          space[axis],
        );
        return tapsAround(LINEAR, at).filter((near) => near.at >= 0 && near.at < space[axis]);
      };
      return coveringBoth(
        call,
        (round) =>
          space.reduce((outer, length, axis) => crossed(outer, along(axis, round), length), [tap(0)]),
        rank * LINEAR.roundoff,
      );
    },
  );
  const mask = call.has(4)
    ? reshaped(call.constant(4), [images.shape[0], 1, windows.size, windows.count])
    : 1;
  const columns = reshaped(weightedSum(call.builder, [sampled, mask]), [
    batch,
    groups,
    depth * windows.size,
    windows.count,
  ]);
  const product = PRODUCTS.MatMul(
    call.with([reshaped(filters, [groups, filterCount / groups, depth * windows.size]), columns]),
  ) as Tensor;
  const bias = call.has(3) ? reshaped(call.input(3), [filterCount, ...space.map(() => 1)]) : scalar(0);
  return weightedSum(call.builder, [reshaped(product, [batch, filterCount, ...windows.shape]), 1], [bias, 1]);
}

/** Operators that read an image at constant points between its pixels. */
export const SAMPLING: Record<string, Operator> = {
  GridSample: gridSample,
  AffineGrid: affineGrid,
  RoiAlign: roiAlign,
  MaxRoiPool: maxRoiPool,
  DeformConv: deformConv,
};
