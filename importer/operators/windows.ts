import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, type Shape, sizeOf } from "../shape.js";
import type { Call } from "./call.js";

/** A tap that falls on padding. */
const PADDING = -1;
/** A tap past the padding too, which only `ceil_mode` makes. */
export const OVERHANG = -2;

/** The positions of a kernel that slides over one channel. */
export interface Windows {
  readonly shape: Shape;
  readonly count: number;
  /** Taps per window. */
  readonly size: number;
  /** Per window and tap, the index within the channel, or `PADDING` or `OVERHANG`. */
  readonly sources: Int32Array;
}

interface Slide {
  readonly length: number;
  readonly taps: number;
  readonly stride: number;
  readonly dilation: number;
  readonly before: number;
  readonly after: number;
  readonly count: number;
}

/** Reads `strides`, `dilations`, `pads`, `auto_pad` and `ceil_mode`, as Conv and the pools share them. */
export function windowsOf(call: Call, space: Shape, kernel: Shape): Windows {
  const slides = slidesOf(call, space, kernel);
  const shape = slides.map(({ count }) => count);
  checkNetworkLimit("values", sizeOf(shape));
  checkNetworkLimit("connections", sizeOf(shape) * sizeOf(kernel));
  call.builder.spend(sizeOf(shape) * sizeOf(kernel));
  return { ...slides.reduce(extend, { count: 1, size: 1, sources: Int32Array.of(0) }), shape };
}

export function slidesOf(call: Call, space: Shape, kernel: Shape): Slide[] {
  const rank = space.length;
  if (rank === 0 || kernel.length !== rank || kernel.some((taps) => taps < 1)) {
    throw invalid(
      `its kernel ${describeShape(kernel)} does not fit the spatial axes ${describeShape(space)}`,
    );
  }
  const list = (name: string, length: number, least: number): number[] => {
    const values = call.ints(name) ?? new Array(length).fill(least);
    if (values.length === length && values.every((value) => value >= least && value < 2 ** 31)) return values;
    throw invalid(`its ${name} ${describeShape(values)} are not valid`);
  };
  const [strides, dilations, pads] = [
    list("strides", rank, 1),
    list("dilations", rank, 1),
    list("pads", 2 * rank, 0),
  ];
  const mode = call.text("auto_pad") || "NOTSET";
  const round = call.int("ceil_mode") ? Math.ceil : Math.floor;

  return space.map((length, axis) => {
    const [taps, stride, dilation] = [kernel[axis], strides[axis], dilations[axis]];
    const extent = (taps - 1) * dilation + 1;
    const needed = Math.max(0, (Math.ceil(length / stride) - 1) * stride + extent - length);
    const [before, after] = padding(mode, needed, [pads[axis], pads[rank + axis]]);
    let count = round((length + before + after - extent) / stride) + 1;
    // Rounding up adds no window that would start in the padding at the end.
    if (round === Math.ceil && (count - 1) * stride >= length + before) count--;
    if (count < 1)
      throw invalid(`its kernel ${describeShape(kernel)} is larger than ${describeShape(space)}`);
    return { length, taps, stride, dilation, before, after, count };
  });
}

function padding(mode: string, needed: number, explicit: [number, number]): [number, number] {
  switch (mode) {
    case "NOTSET":
      return explicit;
    case "VALID":
      return [0, 0];
    case "SAME_UPPER":
      return [Math.floor(needed / 2), Math.ceil(needed / 2)];
    case "SAME_LOWER":
      return [Math.ceil(needed / 2), Math.floor(needed / 2)];
    default:
      throw unsupported(`its auto_pad ${quoted(mode)} is not known`);
  }
}

/** Adds one more spatial axis to the windows. */
function extend(outer: Omit<Windows, "shape">, slide: Slide): Omit<Windows, "shape"> {
  const { length, taps, stride, dilation, before, after } = slide;
  const [count, size] = [outer.count * slide.count, outer.size * taps];
  const sources = new Int32Array(count * size);
  for (let window = 0; window < count; window++) {
    const outerStart = Math.floor(window / slide.count) * outer.size;
    for (let tap = 0; tap < size; tap++) {
      const source = outer.sources[outerStart + Math.floor(tap / taps)];
      const at = (window % slide.count) * stride + (tap % taps) * dilation - before;
      if (source === OVERHANG || at >= length + after) sources[window * size + tap] = OVERHANG;
      else if (source === PADDING || at < 0 || at >= length) sources[window * size + tap] = PADDING;
      else sources[window * size + tap] = source * length + at;
    }
  }
  return { count, size, sources };
}
