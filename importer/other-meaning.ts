import { operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import type { Shape } from "./shape.js";
import { isFloat } from "./tensor.js";

/**
 * What a model's output may be instead of the scores of classes, of which the highest wins:
 * - `quantity`: one number that is no probability, as a regression gives.
 * - `tags`: a Sigmoid on each of several scores, as a multi-label model has.
 * - `segments`: scores for each position of an image or a sequence.
 * - `costs`: scores of which the graph itself takes the lowest.
 */
export type OtherMeaning = "quantity" | "tags" | "segments" | "costs";

const MOVES =
  "Identity Cast Dropout Reshape Flatten Squeeze Unsqueeze Transpose Concat Split Slice Gather".split(" ");
const SIGMOIDS = ["Sigmoid", "HardSigmoid"];
/** What gives the probability of a class, or the class itself. */
const CLASSIFYING = [
  ...SIGMOIDS,
  ..."Softmax LogSoftmax Sign Greater GreaterOrEqual Less LessOrEqual ArgMax ArgMin".split(" "),
  ..."Binarizer LinearClassifier SVMClassifier ZipMap".split(" ").map((name) => `ai.onnx.ml.${name}`),
];

/** The operators that compute these tensors' numbers, which later nodes at most move. */
function lastOperators(nodes: readonly NodeProto[], names: readonly string[]): string[] {
  const moved = new Set(names);
  return nodes.toReversed().flatMap((node) => {
    const operator = operatorOf(node);
    if (!node.output.some((name) => moved.has(name))) return [];
    if (!MOVES.includes(operator) && operator !== "Round") return operator;
    for (const name of operator === "Concat" ? node.input : node.input.slice(0, 1)) moved.add(name);
    return [];
  });
}

/** `outputs` name the graph's outputs that are read, and `scores` is the shape of one input's scores. */
export function otherMeaningOf(
  graph: GraphProto,
  outputs: readonly string[],
  scores: Shape,
): OtherMeaning | undefined {
  const axes = scores.filter((length) => length > 1).length;
  if (axes > 1) return "segments";
  const typeOf = (output: string) => graph.output.find(({ name }) => name === output)?.type?.tensorType;
  if (outputs.some((output) => !isFloat(typeOf(output)?.elemType ?? 0))) return undefined;
  const last = lastOperators(graph.node, outputs);
  if (axes === 0) return last.some((operator) => CLASSIFYING.includes(operator)) ? undefined : "quantity";
  if (last.length > 0 && last.every((operator) => SIGMOIDS.includes(operator))) return "tags";
  const others = graph.output.map(({ name = "" }) => name).filter((name) => !outputs.includes(name));
  return lastOperators(graph.node, others).includes("ArgMin") ? "costs" : undefined;
}

/** Whether these outputs come straight from an operator that gives probabilities. */
export function endsInProbability(graph: GraphProto, outputs: readonly string[]): boolean {
  const last = lastOperators(
    graph.node.map((node) => ({ ...node, domain: "" })),
    outputs,
  );
  return last.length > 0 && last.every((operator) => [...SIGMOIDS, "Softmax"].includes(operator));
}
