import type { NodeProto } from "../gen/onnx.js";
import type { Call } from "../operators/call.js";
import { unsupported } from "../refusal.js";
import { describeShape, resolveAxis, sizeOf } from "../shape.js";
import { rowsOf, type Tensor } from "../tensor.js";
import type { Decoding } from "./decoding.js";

export type Sign = 1 | -1;

export interface Range {
  readonly lower: number;
  readonly upper: number;
}

/** A strictly monotone function of one number. */
export interface Nonlinearity {
  at(x: number): number;
  readonly sign: Sign;
  /** Runtimes compute it no finer than a number of this size is rounded. */
  readonly coarseness?: number;
  /** Set if it is one addition or multiplication, and so more accurate than a library's function. */
  readonly isArithmetic?: true;
}

/** One step of an output head, as a runtime rounds it to `type`. */
export type Stage = { readonly type: number } & (
  | { readonly kind: "nonlinearity"; readonly nonlinearity: Nonlinearity }
  /** One number is subtracted from all classes, and leaves the highest between `lowest` and 0. */
  | {
      readonly kind: "shift";
      readonly lowest: number;
      readonly coarseness: number;
      readonly isLogSoftmax?: true;
      /** Set if the classes lie along only this axis, counted from the last. */
      readonly axis?: number;
    }
  /** All classes are divided by one of their norms, their mean or the highest. */
  | { readonly kind: "scale"; readonly isBySum?: boolean }
  /** All classes become one number. */
  | { readonly kind: "reduction"; readonly operator: string }
  /** It keeps the winner over the reals, and nothing is known of its rounding. */
  | { readonly kind: "opaque" }
);

/** Where a runtime shows some numbers. */
export interface Reading {
  readonly name: string;
  readonly type: number;
  /** Nodes to add to the graph, if none computes the tensor. */
  readonly nodes?: readonly NodeProto[];
  /** From one input's share of the tensor to the numbers, if they are not the same. */
  readonly decodings?: readonly Decoding[];
}

/** A value computed from the scores in a way that keeps the winner, so that it can be dropped. */
export interface Head {
  /** What notes and refusals call it. */
  readonly operator: string;
  /**
   * - `ranked`: one number per score, in the scores' order of size or its reverse.
   * - `pair`: `[1 − p, p]` or the like, for a single score.
   * - `label`: the winner's index or name.
   * - `shared`: one number for all classes, such as the sum that a Softmax divides by.
   * - `aside`: numbers that do not show the winner, such as the values of a TopK.
   */
  readonly form: "ranked" | "pair" | "label" | "shared" | "aside";
  readonly scores: Tensor;
  /** Where a runtime shows the scores, in a tensor with `width` numbers per input. */
  readonly raw: Reading & { readonly width: number };
  /** −1 if the lowest score comes out on top. */
  readonly sign: Sign;
  /** Where a single score changes class, if not at 0. */
  readonly cut?: { readonly value: number; readonly error: number };
  /** What each score has gone through on its own, until anything mixed them. */
  readonly nonlinearities: readonly Nonlinearity[];
  readonly isMixed: boolean;
  /** All that the scores have gone through. */
  readonly stages: readonly Stage[];
  /** Of a `pair`: what its first number had gone through when the two were joined. */
  readonly twin?: readonly Stage[];
  /** No score is below this. */
  readonly floor: number;
  /** Whether the values are the Softmax of the scores, and nothing more. */
  readonly isSoftmax?: boolean;
  /** The values lie strictly between these. */
  readonly range: Range;
  /** The last numbers on the way here, from which a runtime's ranking can be read. */
  readonly observed: Reading & { readonly sign: Sign; readonly threshold: number };
  readonly classNames?: readonly string[];
  readonly note?: string;
}

/** A tensor of the graph. In an output head, only the shape and type of `tensor` mean anything. */
export interface Value {
  readonly tensor: Tensor;
  readonly head?: Head;
}

/** Lowers a node of an output head, given the output head of each input. Undefined if it would not keep the winner. */
export type Step = (call: Call, heads: readonly (Head | undefined)[]) => Value | Value[] | undefined;

export const UNBOUNDED: Range = { lower: Number.NEGATIVE_INFINITY, upper: Number.POSITIVE_INFINITY };

/** The output head that has done nothing yet to these scores. */
export function bareHead(
  operator: string,
  scores: Tensor,
  reading: Reading,
  width = sizeOf(scores.shape),
): Head {
  const raw = { ...reading, width };
  const observed = { ...reading, sign: 1, threshold: 0 } as const;
  return {
    operator,
    form: "ranked",
    scores,
    raw,
    sign: 1,
    nonlinearities: [],
    isMixed: false,
    stages: [],
    floor: Number.NEGATIVE_INFINITY,
    range: UNBOUNDED,
    observed,
  };
}

/** An output head that starts at an input of this node. */
export function start(call: Call, index = 0): Head {
  const scores = call.input(index);
  return bareHead(call.node.opType ?? "", scores, { name: call.node.input[index], type: scores.type });
}

export function after(head: Head, ...stages: Stage[]): Head {
  return { ...head, stages: [...head.stages, ...stages] };
}

export function times(a: Sign, b: Sign): Sign {
  return a === b ? 1 : -1;
}

export function along(nonlinearities: readonly Nonlinearity[], score: number): number {
  return nonlinearities.reduce((value, nonlinearity) => nonlinearity.at(value), score);
}

export function hasOneScore(call: Call, { scores }: Head): boolean {
  return sizeOf(scores.shape) === call.batch;
}

export function ranks({ form }: Head): boolean {
  return form === "ranked" || form === "pair";
}

/** The node's result. If that ranks the classes, a runtime's ranking is read from it. */
export function observing(call: Call, tensor: Tensor, head: Head, output = 0): Value {
  if (!ranks(head)) return { tensor, head };
  const [name, threshold] = [call.node.output[output], along(head.nonlinearities, 0)];
  return { tensor, head: { ...head, observed: { name, type: tensor.type, sign: 1, threshold } } };
}

export function checkSpansClasses(call: Call, axis: number, flattensRest = false): void {
  const { shape } = call.input(0);
  const first = resolveAxis(axis, shape.length);
  const spanned = flattensRest ? sizeOf(shape.slice(first)) : shape[first];
  if (
    spanned < 2 ||
    spanned * call.batch !== sizeOf(shape) ||
    (call.batch > 1 && (first === 0 || shape[0] !== call.batch))
  ) {
    throw unsupported(
      `it must run over all the classes, but runs over axis ${axis} of ${describeShape(shape)}`,
    );
  }
}

/** The axis of a Softmax or Hardmax, which before opset 13 stood for all from it on. */
export function checkSoftmaxAxis(call: Call): void {
  checkSpansClasses(call, call.int("axis") ?? (call.opset < 13 ? 1 : -1), call.opset < 13);
}

/** The one number that a constant input holds throughout, if it does. */
export function uniformInput(call: Call, index: number): number | undefined {
  const tensor = call.input(index);
  if (tensor.kind !== "constant") return undefined;
  const { values, errors } = tensor;
  const isSure = errors === undefined || (values.length === 1 && errors[0] < 2 ** -40 * Math.abs(values[0]));
  return isSure && Array.prototype.every.call(values, (value) => value === values[0]) ? values[0] : undefined;
}

/** An operator of the importer's own. It passes scores on, and says that the model's end begins with them. */
export const MARK = "batchproof.Scores";

export const mark: Step = (call, [head]) => {
  const tensor = call.input(0);
  if (head) return { tensor, head };
  // Scores at 0 tie or lose in any case, so with several the range may be taken as open there.
  const isPositive = sizeOf(tensor.shape) > call.batch && rowsOf(tensor).nonNegative.every(Boolean);
  const range = isPositive ? { ...UNBOUNDED, lower: 0 } : UNBOUNDED;
  return { tensor, head: { ...start(call), operator: call.node.name ?? "", range, floor: range.lower } };
};
