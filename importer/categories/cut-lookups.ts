// Any function of one categorical column is linear in the column's indicators. So a model's encoders and embeddings
// are cut out of its graph, and their results become rows over the indicators.

import { identityRows } from "../../core/network/affine-rows.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { operatorOf } from "../decode-model.js";
import { type GraphProto, type NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import { nearestOn } from "../grid.js";
import { checkModelLimit } from "../limits.js";
import type { InputPart, ModelInput } from "../model-input.js";
import { neededNodes, outputNames } from "../needed-nodes.js";
import type { Scope } from "../operators/call.js";
import { quoted, unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import { namesReadBy } from "../subgraphs.js";
import { type Tensor, tensorOf } from "../tensor.js";
import { type Categorical, indicatorCount } from "./categorical.js";
import { LOOKUPS } from "./lookups.js";
import { asProducts, maskOf } from "./masks.js";
import { type Element, OTHER, type Traced, type Value } from "./traced.js";
import { Tracer } from "./tracer.js";

/** In steps of folding. */
const ENTRY_COST = 8;

export interface Cut {
  /** Without the lookups, and what only led to them. */
  readonly graph: GraphProto;
  readonly categoricals: readonly Categorical[];
  /** The tensors that it now takes besides its own inputs. */
  readonly names: readonly string[];
  /** Those tensors, from a builder whose inputs are a row and then the indicators. */
  tensorsOf(builder: NetworkBuilder): [string, Tensor][];
}

export function cutLookups(
  graph: GraphProto,
  input: ModelInput,
  wanted: readonly string[],
  scope: Omit<Scope, "builder">,
): Cut {
  const { parts } = input;
  const tracer = new Tracer(graph, parts, scope);
  const needed = [...neededNodes(graph, wanted)].reverse();
  const varying = new Set(parts.map(({ name }) => name));
  const results = new Map<string, Traced>();
  const replaced = new Map<NodeProto, NodeProto[]>();
  for (const node of needed) {
    const operator = operatorOf(node);
    const varies = node.input.map((name) => varying.has(name));
    if (operator !== "Shape" && varies.includes(true)) for (const name of node.output) varying.add(name);
    const result = varies[LOOKUPS.get(operator)?.keyInput ?? -1] && tracer.trace(node.output[0]);
    if (result && tracer.lookups.has(node)) {
      results.set(node.output[0], result);
      replaced.set(node, []);
    }
    const choosesScores = operator === "Where" && varies[0] && (varies[1] || varies[2]) && parts.length > 1;
    const mask = choosesScores && !tracer.trace(node.output[0]) && maskOf(node, needed, parts, tracer);
    if (!mask) continue;
    const { factors, nodes } = asProducts(node, mask);
    for (const [name, factor] of factors) results.set(name, factor);
    replaced.set(node, nodes);
    for (const { feature } of mask.elements)
      if (feature !== undefined && !tracer.named.has(feature)) tracer.named.set(feature, new Set([0, 1]));
  }

  const rest = withoutUnneeded(graph, replaced);
  const read = new Set([...wanted, ...[...neededNodes(rest, wanted)].flatMap(namesReadBy)]);
  const texts = [...parts.map((part) => [part.name, part] as const), ...results].filter(
    ([name, { type }]) => type === Type.STRING && read.has(name),
  );
  if (texts.length > 0) {
    throw unsupported(
      `it computes with the text ${quoted(texts[0][0])}; text may only go into a OneHotEncoder, a LabelEncoder ` +
        "or a CategoryMapper, so do anything else to it before the model",
    );
  }
  const used = [...results].filter(([name]) => read.has(name));
  const elements = used.flatMap(([, tensor]) => tensor.elements);
  const categoricals = categoricalsOf(input, tracer.named, elements);
  const byFeature = new Map(categoricals.map((column) => [column.feature, column]));
  return {
    graph: rest,
    categoricals,
    names: used.map(([name]) => name),
    tensorsOf: (builder) => used.map(([name, tensor]) => [name, tabulated(builder, tensor, byFeature)]),
  };
}

/** Nodes that led to no output in the first place stay, as stored certificates count their neurons. */
function withoutUnneeded(graph: GraphProto, replaced: ReadonlyMap<NodeProto, NodeProto[]>): GraphProto {
  const cut = { ...graph, node: graph.node.flatMap((node) => replaced.get(node) ?? node) };
  const [before, after] = [graph, cut].map((each) => neededNodes(each, outputNames(graph)));
  return { ...cut, node: cut.node.filter((node) => after.has(node) || !before.has(node)) };
}

/** Every column of text, and each other that some element depends on. A category on which the model fails is none. */
function categoricalsOf(
  { parts, shape }: ModelInput,
  named: Tracer["named"],
  elements: readonly Element[],
): Categorical[] {
  const readers = new Map<number | undefined, Element[]>();
  for (const element of elements)
    if (!readers.get(element.feature)?.push(element)) readers.set(element.feature, [element]);
  const columns: Categorical[] = [];
  let firstIndicator = sizeOf(shape);
  const add = ({ type, grid }: InputPart, feature: number): void => {
    const own = readers.get(feature) ?? [];
    const keys = [...(named.get(feature) ?? [])];
    checkModelLimit("categories", firstIndicator - sizeOf(shape) + keys.length);
    checkModelLimit("elements", own.length * keys.length);
    const isTaken = (value: Value) => own.every(({ at }) => Number.isFinite(at(value)));
    const taken = keys.filter(isTaken);
    const words = type === Type.STRING ? taken.map(String) : undefined;
    const numbers = taken.map(Number).filter((value) => nearestOn(grid, value) === value);
    const values = words ? [...words.keys()] : numbers.sort((a, b) => a - b);
    // A category that was left out must not pass for one of the others.
    const takesOthers = taken.length === keys.length && isTaken(OTHER);
    const column = { feature, grid, values, ...(words && { words }), takesOthers, firstIndicator };
    columns.push(column);
    firstIndicator += indicatorCount([column]);
  };
  for (const part of parts) {
    for (let feature = part.start; feature < part.start + part.size; feature++)
      if (part.type === Type.STRING || readers.has(feature)) add(part, feature);
  }
  return columns;
}

function tabulated(
  builder: NetworkBuilder,
  { type, shape, elements }: Traced,
  columns: ReadonlyMap<number | undefined, Categorical>,
): Tensor {
  const inputs = identityRows(0, builder.input.bias.length);
  const rows = builder.combine(elements.length, (sum, i) => {
    const { feature, at } = elements[i];
    const column = columns.get(feature);
    if (!column) return sum.addConstant(Number(at(0) ?? 0));
    const categories: Value[] = [...(column.words ?? column.values)];
    if (column.takesOthers) categories.push(OTHER);
    builder.spend(ENTRY_COST * categories.length);
    for (const [k, category] of categories.entries()) {
      const entry = Number(at(category));
      if (entry !== 0) sum.add(inputs, column.firstIndicator + k, entry);
    }
  });
  return tensorOf(rows, shape, type);
}
