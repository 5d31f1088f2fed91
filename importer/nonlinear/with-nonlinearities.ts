import { NONLINEAR_DOMAIN, operatorOf } from "../decode-model.js";
import type { GraphProto, NodeProto } from "../gen/onnx.js";
import { HEAD_OPERATORS } from "../head.js";
import { STARTING_LABELS } from "../heads/labelling.js";
import { MOVING } from "../held.js";
import { neededNodes, outputNames } from "../needed-nodes.js";
import { graphsIn, namesReadBy, withSubgraphs } from "../subgraphs.js";
import { Gates } from "./gates.js";
import { NONLINEAR_OPERATORS, ON_SHORT_ROWS } from "./table.js";

/** Whether what could be the model's end is left to be dropped, or is verified like the rest. With `none`, as in a subgraph, even a last Softmax is verified. */
export type End = "dropped" | "verified" | "none";

/** Linear in each input alone. */
const BILINEAR = ["Add", "Mul"];
/** As a model's last node, these are dropped or refused: over the wrong axis they are a mistake of the export. */
const NORMALISERS = ["Softmax", "LogSoftmax", "LpNormalization", "ai.onnx.ml.Normalizer"];

/** An end may begin at one of these, but not pass through it. */
const CLASSIFIERS = ["ai.onnx.ml.LinearClassifier", "ai.onnx.ml.SVMClassifier"];

/**
 * The nodes that lead to the `wanted` tensors, with gates fused, and with `NONLINEAR_DOMAIN` on those that a network
 * with nonlinearities lowers in its own way.
 */
export function withNonlinearities(
  graph: GraphProto,
  inputNames: readonly string[],
  wanted: readonly string[],
  end: End,
): GraphProto {
  const varying = new Set(inputNames);
  for (const node of graph.node) {
    if (!["Shape", "Size"].includes(operatorOf(node)) && namesReadBy(node).some((name) => varying.has(name)))
      for (const name of node.output.filter(Boolean)) varying.add(name);
  }
  const marked = (node: NodeProto): NodeProto => ({
    ...node,
    domain: NONLINEAR_DOMAIN,
    opType: operatorOf(node),
  });
  const gates = new Gates(graph);
  const fused = graph.node.map((node) => {
    const gate = varying.has(node.output[0]) ? gates.fused(node) : undefined;
    return gate ? marked(gate) : node;
  });

  // A label that may end the model does, even where the functions before it are verified.
  const labels = new Set<NodeProto>();
  const computedWith = new Set<string>();
  const read = new Set(wanted);
  for (const node of neededNodes(graph, wanted)) {
    for (const name of node.input) read.add(name);
    const givesLabel =
      Object.hasOwn(STARTING_LABELS, operatorOf(node)) ||
      (CLASSIFIERS.includes(operatorOf(node)) && read.has(node.output[0]));
    const picks = operatorOf(node) === "Gather" && node.input.every((name) => varying.has(name));
    const isFinal =
      HEAD_OPERATORS.has(operatorOf(node)) && !picks && !node.output.some((name) => computedWith.has(name));
    // A Binarizer before a classifier makes features, and no label.
    if (!isFinal || givesLabel) for (const name of namesReadBy(node)) computedWith.add(name);
    if (isFinal && end === "verified" && givesLabel) labels.add(node);
  }

  // From the last node to the first. `inner` holds what the network itself reads.
  const inner = new Set<string>();
  /** What is read for more than its order, which is all that an inner ArgMax needs. */
  const valued = new Set(wanted);
  const chosen = new Map<NodeProto, NodeProto>();
  for (const node of neededNodes({ ...graph, node: fused }, wanted)) {
    const operator = operatorOf(node);
    const [first, second] = node.input.map((name) => varying.has(name));
    const isJoin = (BILINEAR.includes(operator) || operator === "Gather") && first && second;
    const mayEnd =
      (end === "dropped" ||
        (end === "verified" && NORMALISERS.includes(operator) && wanted.includes(node.output[0]))) &&
      HEAD_OPERATORS.has(operator) &&
      !isJoin &&
      !node.output.some((name) => inner.has(name));
    if ((!mayEnd || CLASSIFIERS.includes(operator)) && varying.has(node.output[0]))
      for (const name of namesReadBy(node)) inner.add(name);
    const isNonlinear = BILINEAR.includes(operator) ? isJoin : operator === "Div" ? second : first || second;
    const isMarked =
      !mayEnd &&
      !labels.has(node) &&
      isNonlinear &&
      NONLINEAR_OPERATORS.has(`${NONLINEAR_DOMAIN}.${operator}`);
    const isValued = node.output.some((name) => valued.has(name));
    const ranks = operator === "ArgMax" ? isMarked : MOVING.has(operator) && !isValued;
    for (const name of ranks ? node.input.slice(1) : namesReadBy(node)) valued.add(name);
    const own = operator === "Softmax" && !isValued ? { ...node, opType: "Ranking" } : node;
    chosen.set(
      node,
      isMarked ? marked(own) : withSubgraphs(node, (body) => subgraphWithNonlinearities(body, varying)),
    );
  }
  return { ...graph, node: fused.flatMap((node) => chosen.get(node) ?? []) };
}

/** One that is piecewise linear stays as it is, and so keeps its numbering. */
function subgraphWithNonlinearities(graph: GraphProto, varying: ReadonlySet<string>): GraphProto {
  const inputs = graph.input.map(({ name = "" }) => name);
  const marked = withNonlinearities(graph, [...varying, ...inputs], outputNames(graph), "none");
  const isNonlinear = ({ domain, opType = "" }: NodeProto) =>
    domain === NONLINEAR_DOMAIN && !ON_SHORT_ROWS.includes(opType);
  return graphsIn(marked).some(({ node }) => node.some(isNonlinear)) ? marked : graph;
}
