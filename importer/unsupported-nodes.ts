import { describeNode, nameOf, operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { HEAD_OPERATORS, startsHead } from "./head.js";
import { loweringOf } from "./lower-node.js";
import { neededNodes, outputNames } from "./needed-nodes.js";
import { CONSTANTS } from "./operators/constants.js";
import { CONTROL_FLOW } from "./operators/control-flow.js";
import { describeObstacle, type Obstacle, obstacleTo, subjectOf } from "./operators/obstacles.js";
import { SEQUENCES } from "./operators/sequences.js";
import { FINITENESS } from "./operators/steps.js";
import { quoted, unsupported } from "./refusal.js";
import { namesReadBy } from "./subgraphs.js";

const NAMES_SHOWN = 3;

/** What their results depend on is only found out by lowering them. */
const OPAQUE = { ...CONTROL_FLOW, ...SEQUENCES };
/** Their results do not depend on the values of their inputs. */
const FIXED = { ...CONSTANTS, ...FINITENESS, EyeLike: true };
/** Whether a comparison is used continuously is left to the lowering, too. */
const COMPARISONS = ["Greater", "GreaterOrEqual", "Less", "LessOrEqual"];

/** Each node that cannot be verified, as far as the graph alone shows. */
function unsupportedNodes(
  nodes: readonly NodeProto[],
  inputNames: readonly string[],
): Map<NodeProto, Obstacle> {
  const found = new Map<NodeProto, Obstacle>();
  const varying = new Set(inputNames);
  const mayVary = new Set(inputNames);
  const headStarts = new Map<string, NodeProto>();
  for (const node of nodes) {
    const operator = operatorOf(node);
    const varies = node.input.map((name) => varying.has(name));
    const dependsOnInput = namesReadBy(node).some((name) => mayVary.has(name));
    const starts = node.input.flatMap((name) => headStarts.get(name) ?? []);
    const inHead =
      HEAD_OPERATORS.has(operator) && (starts.length > 0 || (startsHead(operator) && varies.includes(true)));
    if (!inHead) {
      for (const start of starts) {
        const obstacle = obstacleTo(operatorOf(start), [true], true) ?? { cause: "is not piecewise linear" };
        found.set(start, { ...obstacle, circumstance: "before the end of the model" });
      }
      const obstacle = obstacleTo(operator, varies, loweringOf(operator, true) !== undefined);
      if (obstacle !== undefined && !(dependsOnInput && startsHead(operator))) found.set(node, obstacle);
    }
    const isUnknown = Object.hasOwn(OPAQUE, operator) || COMPARISONS.includes(operator);
    const passesOn = operator === "CastLike" ? varies[0] : varies.includes(true);
    for (const name of node.output.filter(Boolean)) {
      if (passesOn && !isUnknown && !Object.hasOwn(FIXED, operator)) varying.add(name);
      if (dependsOnInput) mayVary.add(name);
      if (inHead) headStarts.set(name, starts[0] ?? node);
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
  const [first, ...others] = graph.node.filter((node) => found.has(node));
  if (first === undefined) return;
  const printed = (node: NodeProto) => quoted(operatorOf(node)).slice(1, -1);
  const groups = new Map<string, string[]>();
  for (const node of others) {
    const key = subjectOf(printed(node), found.get(node) as Obstacle);
    if (!groups.get(key)?.push(quoted(nameOf(node)))) groups.set(key, [quoted(nameOf(node))]);
  }
  const list = [...groups].map(([key, names]) => {
    const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
    return `${key} (${names.slice(0, NAMES_SHOWN).join(", ")}${more})`;
  });
  const refusal = `${describeNode(first)}: ${describeObstacle(printed(first), found.get(first) as Obstacle)}`;
  throw unsupported(list.length > 0 ? `${refusal}; also unsupported: ${list.join(", ")}` : refusal);
}
