// The `declare-network` command of VNN-LIB 2.0, and whether the models fit it.
import { invalid, quote, shapeText, unsupported } from "../../core/bad-input.js";
import type { Grid } from "../../importer/grid.js";
import { sizeOf } from "../arrays/tensor.js";
import { headOf, type List, placeOf } from "./syntax.js";

/** A strictly order-keeping end of a model, which turns the network's scores `z` into the outputs `Y`. */
export interface Head {
  /**
   * The whole output head, where more of it is known than that it keeps order:
   * - `sigmoid`: `Yᵢ = σ(zᵢ)`.
   * - `tanh`: `Yᵢ = 2σ(2zᵢ) − 1`.
   * - `two-way softmax`: `Y₀ = σ(z₀ − z₁)` and `Y₁ = σ(z₁ − z₀)`.
   * - `log-softmax`: `Yᵢ = zᵢ − s`, with one `s` for all.
   */
  readonly curve?: "sigmoid" | "tanh" | "two-way softmax" | "log-softmax";
}

/** What a query must know of a model. */
export interface QueryModel {
  readonly inputSize: number;
  readonly outputSize: number;
  /** If given, a declared input must have these axes, apart from any of length 1. */
  readonly inputShape?: readonly number[];
  /** The file's inputs, if it has several. */
  readonly parts?: readonly { readonly name: string; readonly shape: readonly number[] }[];
  /** The types of the inputs: one for all, or one for each. Float32 by default. */
  readonly grids?: readonly Grid[];
  /** What it ends in after its scores. */
  readonly head?: Head;
  /** Set if its outputs are no order-keeping function of scores, so that the query must read them as they are. */
  readonly lacksScores?: boolean;
  /** The declared network that it implements. The first model needs no name. */
  readonly network?: string;
}

export interface Tensor {
  readonly name: string;
  readonly type: string;
  readonly shape: readonly number[];
  readonly line: number;
}

export interface DeclaredNetwork {
  readonly name: string;
  /** Its place among the models. */
  readonly model: number;
  readonly inputs: readonly Tensor[];
  readonly output: Tensor;
}

export interface Context {
  readonly file: string;
  readonly models: readonly QueryModel[];
  /** Take a query that is typed `float32` or the like as one about real numbers. */
  readonly realArithmetic?: boolean;
}

const FLOAT_TYPE = /^(b?float(16|32|64)?|double)$/;
const EQUIVALENCES = ["equal-to", "isomorphic-to"];
const PARTS = [...EQUIVALENCES, "declare-input", "declare-output"];

/** `(declare-network g (equal-to f) (declare-input X real [1,5]) (declare-output Y real [1,5]))`. */
export function networkOf(
  command: List,
  earlier: readonly DeclaredNetwork[],
  context: Context,
): DeclaredNetwork {
  const { file, models } = context;
  const place = placeOf(file, command);
  const [, name, ...items] = command.items;
  const parts = items.map((part) => {
    if (typeof part === "string") throw invalid(place, `expected a declaration, but found ${quote(part)}`);
    if (PARTS.includes(headOf(part))) return part;
    throw unsupported(placeOf(file, part), `${quote(headOf(part))} is not supported`);
  });
  const partsOf = (...kinds: string[]) => parts.filter((part) => kinds.includes(headOf(part)));
  const [inputs, [output, second]] = ["declare-input", "declare-output"].map((kind) =>
    partsOf(kind).map((part) => tensorOf(part, context)),
  );
  if (typeof name !== "string" || inputs.length === 0 || !output)
    throw invalid(place, "expected a name, then a declare-input and a declare-output");
  if (second) {
    const remedy = "declare only the output that the query speaks of, and name it with --output";
    throw unsupported(placeOf(file, second), `a second declare-output is not supported; ${remedy}`);
  }
  if (earlier.some((network) => network.name === name))
    throw invalid(place, `the network ${quote(name)} is declared twice`);

  const model = modelOf(name, place, partsOf(...EQUIVALENCES), earlier, models);
  checkInputs(inputs, models[model], file);
  checkShape(output, [models[model].outputSize], file);
  return { name, model, inputs, output };
}

/** Being isomorphic is only a hint: a verdict is about the files as they are, whatever their graphs. */
function modelOf(
  name: string,
  place: string,
  equivalences: readonly List[],
  earlier: readonly DeclaredNetwork[],
  models: readonly QueryModel[],
): number {
  const [kind, other, ...more] = equivalences.flatMap(({ items }) => items);
  const original = earlier.find((network) => network.name === other);
  if (kind !== undefined && (!original || more.length > 0))
    throw invalid(place, `expected one ${EQUIVALENCES.join(" or ")}, which names an earlier network`);
  const given = models.findIndex(({ network }) => network === name);
  const implied = earlier.length === 0 ? 0 : kind === "equal-to" ? original?.model : undefined;
  if (implied !== undefined && given >= 0) {
    const owner = original ? `that of ${quote(original.name)}` : "the command's first argument";
    throw invalid(place, `the model of ${quote(name)} is ${owner}; leave out its --network`);
  }
  if (implied !== undefined || given >= 0) return implied ?? given;
  if (earlier.some(({ model }) => model > 0))
    throw unsupported(place, `${quote(name)} needs a third model, but a query may have two`);
  throw invalid(place, `${quote(name)} needs a model of its own; give --network ${name}=FILE`);
}

function tensorOf(declaration: List, { file, realArithmetic }: Context): Tensor {
  const place = placeOf(file, declaration);
  const [kind, name, typed, extra] = declaration.items;
  const match = typeof typed === "string" ? /^(\w+)\[((?:\d+,)*\d+|)\]$/.exec(typed) : null;
  if (typeof name !== "string" || !match) throw invalid(place, `expected (${kind} NAME TYPE [SHAPE])`);
  if (extra !== undefined)
    throw unsupported(place, `${quote(headOf(extra))} after the shape is not supported`);
  const type = match[1];
  if (type.toLowerCase() !== "real" && !(realArithmetic && FLOAT_TYPE.test(type))) {
    const remedy = FLOAT_TYPE.test(type) ? "; declare it real, or pass --real-arithmetic" : "";
    throw unsupported(
      place,
      `${quote(name)} is typed ${quote(type)}, but proofs here are about real numbers${remedy}`,
    );
  }
  return {
    name,
    type,
    shape: match[2] === "" ? [] : match[2].split(",").map(Number),
    line: declaration.line,
  };
}

/** The standard matches inputs by their order. A single declaration may also stand for all of them, joined. */
function checkInputs(inputs: readonly Tensor[], model: QueryModel, file: string): void {
  const { inputSize, inputShape = [inputSize], parts = [{ name: "", shape: inputShape }] } = model;
  const isJoined = inputs.length === 1 && sizeOf(inputs[0].shape) === inputSize;
  const expected = isJoined ? [{ name: "", shape: inputShape }] : parts;
  const place = placeOf(file, inputs[0]);
  if (inputs.length !== expected.length)
    throw invalid(place, `it declares ${inputs.length} inputs, but the model has ${expected.length}`);
  const places = inputs.map((input) => expected.findIndex(({ name }) => name === input.name));
  if (!places.includes(-1) && places.some((at, i) => at !== i)) {
    const order = expected.map(({ name }) => name).join(", ");
    throw invalid(place, `inputs are matched by their order, and the model's is ${quote(order)}`);
  }
  for (const [i, input] of inputs.entries()) checkShape(input, expected[i].shape, file);
}

function checkShape(tensor: Tensor, expected: readonly number[], file: string): void {
  const { name, shape } = tensor;
  const [axes, expectedAxes] = [shape, expected].map((lengths) => lengths.filter((length) => length !== 1));
  const isReordered = axes.length > 1 && expectedAxes.length > 1 && axes.join() !== expectedAxes.join();
  if (sizeOf(shape) === sizeOf(expected) && !isReordered) return;
  throw invalid(
    placeOf(file, tensor),
    `${quote(name)} is ${quote(shapeText(shape))}, but the model's is ${shapeText(expected)}`,
  );
}
