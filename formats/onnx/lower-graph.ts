import { BatchproofError } from "../../core/errors.js";
import type { Layer } from "../../core/network/network.js";
import { describeNode, nameOf, operatorOf } from "./decode-model.js";
import { decodeTensor } from "./decode-tensor.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { neededNodes, outputNames } from "./needed-nodes.js";
import { Call, type Scope } from "./operators/call.js";
import { OPERATORS } from "./operators/table.js";
import { invalid, quoted, unsupported, within } from "./refusal.js";
import { type Shape, sizeOf } from "./shape.js";
import { extendTail, startsTail, type Value } from "./tail.js";
import type { Constant, Tensor } from "./tensor.js";

/** A node that computes with the model's input. */
export interface ModelLayer {
  readonly name: string;
  readonly operator: string;
  /** Of its first output, with the batch axis. */
  readonly shape: Shape;
  /** The ReLUs that it became. */
  readonly neurons: number;
}

interface Entry extends Value {
  /** Whether a convolution or a matrix product came last. */
  readonly origin?: Layer["kind"];
}

const ORIGINS = new Map<string, Layer["kind"]>([
  ["Conv", "conv"],
  ["Gemm", "dense"],
  ["MatMul", "dense"],
]);

/** These may read constants that are infinite or text, as they do not compute with them. */
const ANY_CONSTANT = ["Clip", "Identity", "Cast", "CastLike", "ai.onnx.ml.ArrayFeatureExtractor"];

/** Runs the graph once, on rows in place of numbers, as far as the `wanted` tensors. They have passed `checkOperators`. */
export function lowerGraph(
  scope: Scope,
  graph: GraphProto,
  inputs: ReadonlyMap<string, Tensor>,
  wanted: readonly string[] = outputNames(graph),
): { outputs: Value[]; layers: ModelLayer[] } {
  const entries = new Map<string, Entry>([...inputs].map(([name, tensor]) => [name, { tensor }]));
  const defined = new Set(inputs.keys());
  const define = (name: string, entry: Entry): void => {
    if (defined.has(name)) throw invalid(`the tensor ${quoted(name)} is defined twice`);
    defined.add(name);
    entries.set(name, entry);
  };
  const lookUp = (name = ""): Entry => {
    const entry = entries.get(name);
    if (entry === undefined)
      throw invalid(`it needs the tensor ${quoted(name)}, which nothing before it computes`);
    return entry;
  };
  for (const weight of graph.initializer) {
    const tensor = within(`tensor ${quoted(weight.name)}`, () => decodeTensor(weight, scope.sideFiles));
    scope.builder.spend(8 * tensor.values.length);
    define(weight.name ?? "", { tensor });
  }

  const lastReader = new Map<string | undefined, NodeProto>();
  for (const node of graph.node) for (const name of node.input) lastReader.set(name, node);
  for (const name of wanted) lastReader.delete(name);

  const layers: ModelLayer[] = [];
  const lower = (node: NodeProto): void =>
    within(describeNode(node), () => {
      const before = scope.builder.neuronCount;
      const operands = node.input.map((name) => (name === "" ? undefined : lookUp(name)));
      const results = lowerNode(scope, node, operands);
      results.forEach((result, i) => {
        sizeOf(result.tensor.shape);
        if (node.output[i]) define(node.output[i], result);
      });
      if (results[0]?.tensor.kind === "variable" && results[0].tail === undefined) {
        const neurons = scope.builder.neuronCount - before;
        layers.push({
          name: nameOf(node),
          operator: operatorOf(node),
          shape: results[0].tensor.shape,
          neurons,
        });
      }
    });
  const [needed, live] = [neededNodes(graph, wanted), neededNodes(graph, outputNames(graph))];
  for (const node of graph.node) {
    if (needed.has(node)) lower(node);
    // Stored certificates count the neurons of nodes that lead to no output.
    else if (!live.has(node)) unlessRefused(() => lower(node));
    for (const name of node.input) if (lastReader.get(name) === node) entries.delete(name);
  }
  return { outputs: wanted.map((name) => finite(name, lookUp(name))), layers };
}

function unlessRefused(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!(error instanceof BatchproofError) || error.code === "limit_exceeded") throw error;
  }
}

function lowerNode(scope: Scope, node: NodeProto, inputs: readonly (Entry | undefined)[]): Entry[] {
  const operator = operatorOf(node);
  const tensors = inputs.map((entry) => entry?.tensor);
  tensors.forEach((tensor, i) => {
    if (tensor?.kind !== "constant" || ANY_CONSTANT.includes(operator)) return;
    scope.builder.spend(tensor.values.length);
    checkFinite(node.input[i], tensor);
  });
  const origin = ORIGINS.get(operator) ?? inputs.find((entry) => entry?.origin)?.origin;
  const call = new Call(scope, node, tensors, origin ?? "dense");
  const tails = inputs.map((entry) => entry?.tail);
  if (startsTail(operator) || tails.some(Boolean)) return [extendTail(call, tails)].flat();
  const lower = OPERATORS.get(operator);
  if (lower === undefined) throw unsupported("it is not supported");
  return [lower(call)].flat().map((tensor) => ({ tensor, origin }));
}

function finite(name: string, value: Value): Value {
  if (value.tensor.kind === "constant") checkFinite(name, value.tensor);
  return value;
}

function checkFinite(name: string, { values, texts }: Constant): void {
  if (texts !== undefined) throw invalid(`the tensor ${quoted(name)} holds text, not numbers`);
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) {
      throw invalid(`the tensor ${quoted(name)} holds ${values[i]}; check that training did not diverge`);
    }
  }
}
