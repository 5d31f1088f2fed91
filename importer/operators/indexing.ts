import type { NetworkBuilder } from "../../core/network/network-builder.js";
import type { Operand } from "../operand.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import {
  broadcastIndices,
  broadcastShape,
  describeShape,
  indexMap,
  OUTSIDE,
  resolveAxes,
  resolveAxis,
  sameShape,
  sizeOf,
  stridesOf,
} from "../shape.js";
import {
  type Constant,
  constant,
  gather,
  isFloat,
  reshaped,
  rowsOf,
  scalar,
  type Tensor,
  tensorOf,
} from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { tabulated } from "./folding.js";
import { transposed } from "./linear-maps.js";

/** A new axis, by the position on the old one that each of its positions reads. */
export interface Selection {
  readonly length: number;
  readonly sourceOf: (position: number) => number;
}

/** Selects from the first input. The axes that are not listed stay whole. */
export function select(call: Call, selections: ReadonlyMap<number, Selection>, fill?: Constant): Tensor {
  const x = call.input(0);
  const strides = stridesOf(x.shape);
  const shape = x.shape.map((length, axis) => selections.get(axis)?.length ?? length);
  const indices = indexMap(shape, (axis, at) => (selections.get(axis)?.sourceOf(at) ?? at) * strides[axis]);
  return gather(call.builder, x, shape, indices, fill);
}

function transpose(call: Call): Tensor {
  const x = call.input(0);
  const order = resolveAxes(call.ints("perm") ?? [...x.shape.keys()].reverse(), x.shape.length);
  if (order.length !== x.shape.length) throw invalid(`its perm does not fit ${describeShape(x.shape)}`);
  return transposed(call.builder, x, order);
}

function slice(call: Call): Tensor {
  const { shape } = call.input(0);
  const starts = required(call.integersFrom("starts", 1), "starts");
  const ends = required(call.integersFrom("ends", 2), "ends");
  const axes = resolveAxes(call.integersFrom("axes", 3) ?? [...starts.keys()], shape.length);
  const steps = call.has(4) ? call.integers(4) : starts.map(() => 1);
  if ([ends, axes, steps].some(({ length }) => length !== starts.length) || steps.includes(0)) {
    throw invalid("its starts, ends, axes and steps do not fit together");
  }
  const selections = axes.map((axis, i): [number, Selection] => {
    const [length, step] = [shape[axis], steps[i]];
    const clamp = (at: number, least: number) =>
      Math.min(Math.max(at < 0 ? at + length : at, least), step > 0 ? length : length - 1);
    const [start, end] = [clamp(starts[i], 0), clamp(ends[i], step > 0 ? 0 : -1)];
    return [
      axis,
      { length: Math.max(0, Math.ceil((end - start) / step)), sourceOf: (at) => start + at * step },
    ];
  });
  return select(call, new Map(selections));
}

function split(call: Call): Tensor[] {
  const { shape } = call.input(0);
  const axis = resolveAxis(call.int("axis") ?? 0, shape.length);
  const { output } = call.node;
  const even = Math.ceil(shape[axis] / output.length);
  const lengths =
    call.integersFrom("split", 1) ?? output.map((_, part) => Math.min(even, shape[axis] - part * even));
  const total = lengths.reduce((sum, length) => sum + length, 0);
  if (lengths.length !== output.length || total !== shape[axis] || lengths.some((length) => length < 0)) {
    throw invalid(`it cannot split ${shape[axis]} elements into the parts ${describeShape(lengths)}`);
  }
  let end = 0;
  return lengths.map((length) => {
    const start = end;
    end += length;
    return select(call, new Map([[axis, { length, sourceOf: (at) => start + at }]]));
  });
}

function gatherAlongAxis(call: Call): Tensor {
  const { shape } = call.input(0);
  const axis = resolveAxis(call.int("axis") ?? 0, shape.length);
  const positions = call.indices(1).map((at) => (at < 0 ? at + shape[axis] : at));
  if (positions.some((at) => at < 0 || at >= shape[axis]))
    throw invalid("one of its indices is out of range");
  const picked = select(
    call,
    new Map([[axis, { length: positions.length, sourceOf: (at) => positions[at] }]]),
  );
  return reshaped(picked, shape.toSpliced(axis, 1, ...call.input(1).shape));
}

const wrap = (at: number, period: number): number => ((at % period) + period) % period;

/** Where a position outside an axis of some length reads, by the mode of padding. */
const PAD_MODES = new Map<string, (at: number, length: number) => number>([
  ["constant", () => OUTSIDE],
  ["edge", (at, length) => (at < 0 ? 0 : length - 1)],
  [
    "reflect",
    (at, length) => (length === 1 ? 0 : length - 1 - Math.abs(wrap(at, 2 * length - 2) - length + 1)),
  ],
  ["wrap", wrap],
]);

function pad(call: Call): Operand {
  const { shape } = call.input(0);
  const pads = required(call.integersFrom("pads", 1) ?? call.ints("paddings"), "pads");
  const axes = resolveAxes(call.has(3) ? call.integers(3) : [...shape.keys()], shape.length);
  if (pads.length !== 2 * axes.length) throw invalid(`its pads do not fit ${describeShape(shape)}`);
  const mode = call.text("mode") ?? "constant";
  const outside = PAD_MODES.get(mode);
  if (outside === undefined) throw unsupported(`its mode ${quoted(mode)} is not known`);
  const selections = axes.map((axis, i): [number, Selection] => {
    // Negative pads crop first, and the others extend what is left.
    const start = Math.max(-pads[i], 0);
    const left = shape[axis] - start + Math.min(pads[axes.length + i], 0);
    if (mode !== "constant" && left < 1) throw invalid("it has no element to repeat");
    const sourceOf = (position: number): number => {
      const at = position - pads[i] - start;
      const source = at >= 0 && at < left ? at : outside(at, left);
      return source === OUTSIDE ? OUTSIDE : start + source;
    };
    return [axis, { length: pads[i] + shape[axis] + pads[axes.length + i], sourceOf }];
  });
  const fill = call.has(2) ? call.scalar(2) : scalar(call.float("value", 0));
  if (Number.isFinite(fill.values[0]) || mode !== "constant") return select(call, new Map(selections), fill);
  if (fill.values[0] !== Number.NEGATIVE_INFINITY) throw invalid(`it pads with ${fill.values[0]}`);
  const zeros = tabulated(call.builder, shape, fill.type, () => 0);
  const hidden = select(call.with([zeros]), new Map(selections), scalar(1)) as Constant;
  return { kind: "masked", tensor: select(call, new Map(selections)), hidden };
}

export function concatenated(builder: NetworkBuilder, parts: readonly Tensor[], along: number): Tensor {
  const [first] = parts;
  if (first === undefined) throw invalid("it has no tensor to join");
  const axis = resolveAxis(along, first.shape.length);
  const fits = ({ shape }: Tensor) =>
    shape.length === first.shape.length && sameShape(shape.with(axis, 0), first.shape.with(axis, 0));
  const misfit = parts.find((part) => !fits(part));
  if (misfit)
    throw invalid(`it cannot join ${describeShape(first.shape)} and ${describeShape(misfit.shape)}`);
  const shape = first.shape.with(
    axis,
    parts.reduce((length, part) => length + part.shape[axis], 0),
  );
  const size = sizeOf(shape);
  // The result takes a run of elements from each part in turn.
  const runs = parts
    .map((part) => ({ rows: rowsOf(part), length: sizeOf(part.shape.slice(axis)), taken: 0 }))
    .filter(({ length }) => length > 0);
  let turn = 0;
  const result = builder.combine(size, (sum) => {
    const run = runs[turn % runs.length];
    sum.add(run.rows, run.taken++);
    if (run.taken % run.length === 0) turn++;
  });
  // Integers are copied as they are, also those that no float32 holds.
  const isExact = parts.every((part) => part.kind === "constant" && !isFloat(part.type) && !part.errors);
  return isExact ? constant(shape, result.bias, first.type) : tensorOf(result, shape, first.type);
}

function concat(call: Call): Tensor {
  return concatenated(
    call.builder,
    call.inputs(),
    required(call.int("axis") ?? (call.opset < 4 ? 1 : undefined), "axis"),
  );
}

function expand(call: Call): Tensor {
  const x = call.input(0);
  const shape = broadcastShape([x.shape, call.integers(1)]);
  return gather(call.builder, x, shape, broadcastIndices(x.shape, shape));
}

/** Operators that move elements without changing them. */
export const INDEXING: Record<string, Operator> = {
  Transpose: transpose,
  Slice: slice,
  Split: split,
  Gather: gatherAlongAxis,
  Pad: pad,
  Concat: concat,
  Expand: expand,
};
