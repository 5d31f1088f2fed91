import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, indexMap, OUTSIDE, resolveAxes, sizeOf, stridesOf } from "../shape.js";
import { gather, isFloat, scalar, type Tensor } from "../tensor.js";
import type { Call } from "./call.js";
import {
  clamp,
  coveringBoth,
  cubic,
  type Kernel,
  LINEAR,
  type Rounding,
  tapsAround,
} from "./interpolation.js";
import { mapAlong, type Tap, tap } from "./linear-maps.js";

/** One axis, before and after. */
interface Stretch {
  readonly from: number;
  readonly to: number;
  /** Before rounding to float32, where it comes from `sizes`. */
  readonly scale: number;
  /** The region to crop, as shares of the axis. */
  readonly start: number;
  readonly end: number;
}

type Transformation = (at: number, stretch: Stretch, round: Rounding) => number;

const halfPixel: Transformation = (at, { scale }, r) => r(r((at + 0.5) / r(scale)) - 0.5);
const CROP = "tf_crop_and_resize";

/** Where a position of the result lies on the input. */
const TRANSFORMATIONS = new Map<string, Transformation>([
  ["half_pixel", halfPixel],
  ["pytorch_half_pixel", (at, stretch, r) => (stretch.to > 1 ? halfPixel(at, stretch, r) : 0)],
  [
    "half_pixel_symmetric",
    (at, { from, to, scale }, r) =>
      r(r((from / 2) * r(1 - r(to / r(r(scale) * from)))) + (at + 0.5) / r(scale) - 0.5),
  ],
  ["tf_half_pixel_for_nn", (at, { scale }, r) => r((at + 0.5) / r(scale))],
  ["asymmetric", (at, { scale }, r) => r(at / r(scale))],
  ["align_corners", (at, { from, to }, r) => (to > 1 ? r(r(at * (from - 1)) / (to - 1)) : 0)],
  [
    CROP,
    (at, { from, to, start, end }, r) =>
      to > 1
        ? r(r(start * (from - 1)) + r(r(r(at * r(end - start)) * (from - 1)) / (to - 1)))
        : r(0.5 * r(start + end) * (from - 1)),
  ],
]);

/** ONNX Runtime takes a point this close to the middle of two elements for a tie. */
const TIE = 1e-6;

const NEAREST = new Map<string, (point: number) => number>([
  ["round_prefer_floor", (point) => Math.ceil(point - 0.5 - TIE)],
  ["round_prefer_ceil", (point) => Math.floor(point + 0.5 + TIE)],
  ["floor", Math.floor],
  ["ceil", Math.ceil],
]);

function chosen<T>(choices: ReadonlyMap<string, T>, name: string): T {
  const choice = choices.get(name);
  if (choice === undefined) throw unsupported(`its mode ${quoted(name)} is not known`);
  return choice;
}

const isLegacy = (call: Call): boolean => call.opset < 11 || call.node.opType === "Upsample";

function listed(call: Call, index: number): number[] | undefined {
  if (!call.has(index) || sizeOf(call.input(index).shape) === 0) return undefined;
  if (sizeOf(call.input(index).shape) > 16) throw invalid(`its input ${index + 1} must be a short list`);
  return Array.from(call.exact(index).values);
}

function attributeScales(call: Call): number[] | undefined {
  const [height, width] = [call.anyFloat("height_scale"), call.anyFloat("width_scale")];
  return height && width ? [1, 1, height, width] : call.floats("scales");
}

function stretchesOf(call: Call, crops: boolean): Stretch[] {
  const { shape } = call.input(0);
  const axes = resolveAxes(call.ints("axes") ?? [...shape.keys()], shape.length);
  const [region, sizes] = [crops ? listed(call, 1) : undefined, listed(call, 3)];
  const scales =
    sizes?.map((size, i) => size / shape[axes[i]]) ??
    attributeScales(call) ??
    listed(call, isLegacy(call) ? 1 : 2);
  const fits = scales?.length === axes.length && (region === undefined || region.length === 2 * axes.length);
  if (!fits || sizeOf(shape) === 0 || !scales.every((scale) => scale > 0 && Number.isFinite(scale))) {
    throw invalid(`its scales, sizes or roi do not fit ${describeShape(shape)}`);
  }
  const policy = (sizes && call.text("keep_aspect_ratio_policy")) ?? "stretch";
  const common =
    policy === "stretch" ? undefined : (policy === "not_larger" ? Math.min : Math.max)(...scales);
  return shape.map((from, axis) => {
    const i = axes.indexOf(axis);
    if (i < 0) return { from, to: from, scale: 1, start: 0, end: 1 };
    const scale = common ?? scales[i];
    const scaled = Math.fround(Math.fround(scale) * from);
    const to = common === undefined ? (sizes?.[i] ?? Math.floor(scaled)) : Math.round(scaled);
    return { from, to, scale, start: region?.[i] ?? 0, end: region?.[axes.length + i] ?? 1 };
  });
}

function interpolate(
  call: Call,
  kernel: Kernel,
  x: Tensor,
  axis: number,
  stretch: Stretch,
  transform: Transformation,
): Tensor {
  const [last, excludes, smooths] = [stretch.from - 1, call.int("exclude_outside"), call.int("antialias")];
  const tapsAt = (at: number, round: Rounding): Tap[] => {
    const width = smooths ? Math.max(1, round(1 / round(stretch.scale))) : 1;
    call.builder.spend(256 * width);
    const point = clamp(transform(at, stretch, round), -2 * width, last + 2 * width);
    const taps = tapsAround(kernel, point, width).filter(
      (near) => !excludes || (near.at >= 0 && near.at <= last),
    );
    const total = excludes || smooths ? taps.reduce((sum, { weight }) => sum + weight, 0) : 1;
    return taps.map((near) => tap(clamp(near.at, 0, last), near.weight / total));
  };
  // Scaling the weights to a sum of 1 rounds them again.
  const roundoff = excludes || smooths ? 4 * kernel.roundoff : kernel.roundoff;
  const taps = Array.from({ length: stretch.to }, (_, at) =>
    coveringBoth(call, (round) => tapsAt(at, round), roundoff),
  );
  return mapAlong(call.builder, x, axis, stretch.to, (at) => taps[at]);
}

/** Resize and Upsample, an axis at a time. Which element is nearest is decided in float32, as ONNX Runtime does. */
export function resize(call: Call): Tensor {
  const transformation = isLegacy(call)
    ? "asymmetric"
    : (call.text("coordinate_transformation_mode") ?? "half_pixel");
  const [transform, crops] = [chosen(TRANSFORMATIONS, transformation), transformation === CROP];
  const stretches = stretchesOf(call, crops);
  const shape = stretches.map(({ to }) => to);
  checkNetworkLimit("values", sizeOf(shape.map((length) => Math.max(length, 1))));
  // Whatever the scale, ONNX Runtime copies a tensor that keeps its shape, and with antialias such an axis.
  const copies = call.int("antialias") || stretches.every(({ from, to }) => from === to);
  const isKept = ({ from, to, scale, start, end }: Stretch) =>
    (scale === 1 || (copies && from === to)) && start === 0 && end === 1;
  const kernels = new Map([
    ["linear", LINEAR],
    ["bilinear", LINEAR],
    ["cubic", cubic(call.float("cubic_coeff_a", -0.75))],
  ]);
  const mode = call.text("mode") ?? "nearest";
  const kernel = mode === "nearest" ? undefined : chosen(kernels, mode);

  let x = call.input(0);
  if (kernel !== undefined) {
    if (!isFloat(x.type)) throw unsupported("it rounds its results to integers, which is discontinuous");
    for (const [axis, stretch] of stretches.entries()) {
      if (!isKept(stretch)) x = interpolate(call, kernel, x, axis, stretch, transform);
    }
    if (!crops) return x;
  }
  const [strides, nearest] = [
    stridesOf(x.shape),
    chosen(NEAREST, call.text("nearest_mode") ?? "round_prefer_floor"),
  ];
  const indices = indexMap(shape, (axis, at) => {
    const stretch = stretches[axis];
    const point = isKept(stretch) ? at : transform(at, stretch, Math.fround);
    if (crops && !(point >= 0 && point <= stretch.from - 1)) return OUTSIDE;
    if (kernel !== undefined) return at * strides[axis];
    const round = isLegacy(call) ? (stretch.scale < 1 ? Math.ceil : Math.floor) : nearest;
    return clamp(round(point), 0, stretch.from - 1) * strides[axis];
  });
  return gather(call.builder, x, shape, indices, scalar(call.float("extrapolation_value", 0)));
}
