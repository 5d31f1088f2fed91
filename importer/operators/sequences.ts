import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { checkModelLimit } from "../limits.js";
import type { Operand, Sequence } from "../operand.js";
import { invalid } from "../refusal.js";
import { describeShape, resolveAxis } from "../shape.js";
import { constant, reshaped, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { concatenated } from "./indexing.js";
import { sliced } from "./linear-maps.js";
import { resolveIndex } from "./rearranging.js";

export function sequence(items: readonly Tensor[]): Sequence {
  return { kind: "sequence", items };
}

function itemsOf(call: Call): readonly Tensor[] {
  const operand = call.operand(0);
  if (operand.kind !== "sequence") throw invalid("its first input must be a sequence");
  call.builder.spend(operand.items.length);
  return operand.items;
}

/** Tensors of one shape, along a new axis. */
export function stacked({ builder }: Call, items: readonly Tensor[], at: number): Tensor {
  if (items.length === 0) throw invalid("it has no tensor to join");
  const axis = resolveAxis(at, items[0].shape.length + 1);
  return concatenated(
    builder,
    items.map((item) => reshaped(item, item.shape.toSpliced(axis, 0, 1))),
    axis,
  );
}

/** The slices of a tensor, without the axis. */
export function unstacked({ builder }: Call, x: Tensor, at: number): Tensor[] {
  const axis = resolveAxis(at, x.shape.length);
  checkModelLimit("nodes", x.shape[axis]);
  return Array.from({ length: x.shape[axis] }, (_, i) =>
    reshaped(sliced(builder, x, axis, i, 1), x.shape.toSpliced(axis, 1)),
  );
}

function splitToSequence(call: Call): Sequence {
  const x = call.input(0);
  const axis = resolveAxis(call.int("axis") ?? 0, x.shape.length);
  if (!call.has(1) && call.int("keepdims") === 0) return sequence(unstacked(call, x, axis));
  const [total, isListed] = [x.shape[axis], call.has(1) && call.input(1).shape.length > 0];
  let lengths = call.has(1) ? call.integers(1) : [1];
  const [each] = lengths;
  if (!isListed && each > 0) {
    checkModelLimit("nodes", total / each);
    lengths = Array.from({ length: Math.ceil(total / each) }, (_, i) => Math.min(each, total - i * each));
  }
  if (lengths.some((length) => length < 0) || lengths.reduce((sum, length) => sum + length, 0) !== total) {
    throw invalid(`it cannot split ${total} elements into the parts ${describeShape(lengths)}`);
  }
  let end = 0;
  return sequence(
    lengths.map((length) => {
      end += length;
      return sliced(call.builder, x, axis, end - length, length);
    }),
  );
}

function concatFromSequence(call: Call): Tensor {
  const [items, axis] = [itemsOf(call), required(call.int("axis"), "axis")];
  return call.int("new_axis") ? stacked(call, items, axis) : concatenated(call.builder, items, axis);
}

function insert(call: Call): Sequence {
  const items = itemsOf(call);
  const at = call.has(2) ? call.number(2) : items.length;
  return sequence(
    items.toSpliced(at === items.length ? at : resolveIndex(at, items.length), 0, call.input(1)),
  );
}

function erase(call: Call): Sequence {
  const items = itemsOf(call);
  return sequence(items.toSpliced(resolveIndex(call.has(1) ? call.number(1) : -1, items.length), 1));
}

function isPresent(call: Call): boolean {
  const operand = call.operands[0];
  return operand !== undefined && !(operand.kind === "sequence" && operand.isAbsent);
}

function elementOfOptional(call: Call): Operand {
  if (!isPresent(call)) throw invalid("its optional input holds nothing");
  return call.operand(0);
}

/** Sequences and optionals, whose structure is constant. */
export const SEQUENCES: Record<string, Operator> = {
  SequenceEmpty: () => sequence([]),
  SequenceConstruct: (call) => sequence(call.inputs()),
  SequenceInsert: insert,
  SequenceErase: erase,
  SequenceAt: (call) => itemsOf(call)[resolveIndex(call.number(1), itemsOf(call).length)],
  SequenceLength: (call) => constant([], [itemsOf(call).length], Type.INT64),
  SplitToSequence: splitToSequence,
  ConcatFromSequence: concatFromSequence,
  Optional: (call) => (call.has(0) ? call.operand(0) : { ...sequence([]), isAbsent: true }),
  OptionalHasElement: (call) => constant([], [Number(isPresent(call))], Type.BOOL),
  OptionalGetElement: elementOfOptional,
};
