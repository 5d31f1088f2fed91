import { describeNode, nameOf, operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { neededNodes, outputNames } from "./needed-nodes.js";
import { CONSTANTS } from "./operators/constants.js";
import { OPERATORS } from "./operators/table.js";
import { quoted, unsupported } from "./refusal.js";
import { startsTail, TAIL_OPERATORS } from "./tail.js";

const NAMES_SHOWN = 3;

/** Why an operator is not piecewise linear, given which of its inputs vary with the model's. */
function nonlinearity(operator: string, [first, second]: readonly boolean[]): string | undefined {
  if (["Mul", "MatMul", "Gemm"].includes(operator) && first && second) return "of two computed values";
  if (["Div", "Conv", "PRelu", "Gather"].includes(operator) && second) return "by a computed value";
  if (["Sqrt", "Reciprocal", "ReduceProd"].includes(operator) && first) return "of a computed value";
  return undefined;
}

/** Each node that cannot be verified, with the circumstance if its operator alone is not the reason. */
function unsupportedNodes(
  nodes: readonly NodeProto[],
  inputNames: readonly string[],
): Map<NodeProto, string> {
  const found = new Map<NodeProto, string>();
  const varying = new Set(inputNames);
  const tailStarts = new Map<string, NodeProto>();
  for (const node of nodes) {
    const operator = operatorOf(node);
    const varies = node.input.map((name) => varying.has(name));
    const starts = node.input.flatMap((name) => tailStarts.get(name) ?? []);
    const inTail = TAIL_OPERATORS.has(operator) && (starts.length > 0 || startsTail(operator));
    if (!inTail) {
      for (const start of starts) found.set(start, "before the end of the model");
      const circumstance = OPERATORS.has(operator) ? nonlinearity(operator, varies) : "";
      if (circumstance !== undefined) found.set(node, circumstance);
    }
    const passesOn = operator === "CastLike" ? varies[0] : varies.includes(true);
    for (const name of node.output.filter(Boolean)) {
      if (passesOn && !Object.hasOwn(CONSTANTS, operator)) varying.add(name);
      if (inTail) tailStarts.set(name, starts[0] ?? node);
    }
  }
  return found;
}

/** Refuses a graph by its first unsupported node on the way to the `wanted` tensors, and lists all the others. */
export function checkOperators(
  graph: GraphProto,
  inputNames: readonly string[],
  wanted: readonly string[] = outputNames(graph),
): void {
  const needed = neededNodes(graph, wanted);
  const found = unsupportedNodes(
    graph.node.filter((node) => needed.has(node)),
    inputNames,
  );
  const nodes = graph.node.filter((node) => found.has(node));
  if (nodes.length === 0) return;
  const groups = new Map<string, string[]>();
  for (const node of nodes) {
    const key = `${quoted(operatorOf(node)).slice(1, -1)} ${found.get(node)}`.trim();
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(quoted(nameOf(node)));
  }
  const list = [...groups].map(([key, names]) => {
    const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
    return `${key} (${names.slice(0, NAMES_SHOWN).join(", ")}${more})`;
  });
  throw unsupported(
    `${describeNode(nodes[0])} is not supported; all that is unsupported in this file: ${list.join(", ")}; ` +
      "use only the piecewise-linear operators listed in docs/models.md",
  );
}
