// What exporters write in many nodes, and takes far fewer steps as a whole.
import { Attributes } from "../attributes.js";
import { decodeTensor } from "../decode-tensor.js";
import type { NodeProto } from "../gen/onnx.js";
import { floats } from "../write-node.js";
import type { Input, Rewrite } from "./body.js";
import type { Pattern, Patterns } from "./patterns.js";

/** Larq's binary activation, `Sign(Sign(x) + 0.1)`, is −1 below zero and otherwise 1. */
export function binarisationAt(patterns: Patterns, { output: [result] }: NodeProto): Rewrite | undefined {
  const names = patterns.match(["Sign", ["Add", ["Sign", "x"], "shift"]], result);
  const [shift = 0] =
    (names && patterns.tensor(names.shift)?.dims.length === 0 && patterns.stored(names.shift)) || [];
  if (!names || !(shift > 0 && shift < 1)) return undefined;
  return (body) => {
    const isNegative = body.op("CastLike", [
      body.op("Less", [names.x, body.op("CastLike", [0, names.x])]),
      names.x,
    ]);
    return body.op("Add", [body.op("Mul", [body.op("Identity", [isNegative]), -2]), 1]);
  };
}

/** PyTorch's `expand` first replaces each −1 in a shape. */
const expandedTo = (x: Pattern, sum: Pattern): Pattern => [
  "Expand",
  x,
  ["Where", ["Equal", ["Shape", sum], ["Mul", ["ConstantOfShape", "rank"], -1]], "ones", ["Shape", sum]],
];

/**
 * PyTorch's `x[a:b, c:d] = number`: a ScatterND to all combinations of some slices of ranges. Where their ends are
 * computed, so are the shapes of the nodes in between.
 */
export function sliceAssignmentAt(patterns: Patterns, node: NodeProto): Rewrite | undefined {
  const names = patterns.match(
    ["ScatterND", "data", "indices", ["Reshape", ["Expand", "value", "a"], "b"]],
    node.output[0],
  );
  const joined = names && patterns.producer(names.indices, "Concat");
  const value = joined && fillingOf(patterns, names.value);
  if (!joined || !value || node.attribute.length > 0 || new Attributes(joined).int("axis") !== -1)
    return undefined;

  const columns = joined.input.map((name) => {
    const column = patterns.producer(name, "Unsqueeze");
    const axes = column && (new Attributes(column).ints("axes") ?? patterns.stored(column.input[1]));
    return String(axes) === "-1" ? (column?.input[0] ?? "") : "";
  });
  const vectors = columns.map((name) => patterns.producer(name, "Expand")?.input[0] ?? "");
  const sum = vectors.map((_, axis): Pattern => `v${axis}`).reduce((a, b) => ["Add", a, b]);
  const isPlain = (one: NodeProto) =>
    one.attribute.every(
      ({ t }) => one.opType === "ConstantOfShape" && t && decodeTensor(t, new Map()).values[0] === 1,
    ) &&
    (one.opType !== "ConstantOfShape" || one.attribute.length === 1);
  const isGrid = columns.every((name, own) => {
    const found = patterns.match(expandedTo(`v${own}`, sum), name, isPlain);
    return found && vectors.every((vector, axis) => patterns.areSame(found[`v${axis}`], vector));
  });
  const slices = vectors.map((name, axis) => sliceOf(patterns, name, vectors.length - axis));
  if (!isGrid || !slices.every((slice) => slice !== undefined)) return undefined;
  return (body) => body.op("batchproof.SliceAssignment", [names.data, value, ...slices.flat()]);
}

/** A tensor that holds the one number that fills this one, if one does. */
function fillingOf(patterns: Patterns, name: string): Input {
  const filled = patterns.producer(name, "ConstantOfShape");
  if (filled) return filled.attribute[0]?.t ?? floats([], [0]);
  return new Set(patterns.stored(name)).size === 1 ? name : undefined;
}

/** The range, the start and the end of a slice that has been turned along the first of so many axes. */
function sliceOf(patterns: Patterns, name: string, rank: number): Input[] | undefined {
  const isTurned = (shape: readonly unknown[] | undefined, length: unknown) =>
    String(shape) === String([length, ...Array(rank - 1).fill(1)]);
  /** An exporter may have folded the Range. */
  const isRange = (list: string) =>
    patterns.stored(list)?.every((value, k) => value === k) ?? patterns.producer(list, "Range");
  const dims = patterns.tensor(name)?.dims;
  if (dims) return isTurned(dims, dims[0]) && isRange(name) ? [name, undefined, undefined] : undefined;
  const turned = patterns.match(["Reshape", "list", "shape"], name);
  if (!isTurned(turned ? patterns.stored(turned.shape) : [-1], -1)) return undefined;
  const list = turned?.list ?? name;
  const slice = patterns.match(["Slice", "range", "start", "end", 0, 1], list);
  const range = slice?.range ?? list;
  const isList = (patterns.tensor(range)?.dims.length ?? 1) === 1;
  return isList && isRange(range) ? [range, slice?.start, slice?.end] : undefined;
}
