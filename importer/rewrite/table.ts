import { describeNode, operatorOf } from "../decode-model.js";
import type { GraphProto, NodeProto } from "../gen/onnx.js";
import { neededNodes } from "../needed-nodes.js";
import { within } from "../refusal.js";
import { withSubgraphs } from "../subgraphs.js";
import { node as nodeOf } from "../write-node.js";
import { ATTENTION } from "./attention.js";
import { Body, type Rewrite } from "./body.js";
import { FUNCTIONS, WITHOUT_KERNEL } from "./functions.js";
import { FUSED } from "./fused.js";
import { Patterns } from "./patterns.js";
import { PREPROCESSING } from "./preprocessing.js";
import { QUANTISED } from "./quantised.js";
import { RECURRENT } from "./recurrent.js";
import { binarisationAt, sliceAssignmentAt } from "./stepped.js";

/** The composite operators, which are written in others before a graph is lowered. */
export const REWRITES: ReadonlyMap<string, Rewrite> = new Map(
  [ATTENTION, FUNCTIONS, FUSED, QUANTISED, RECURRENT, WITHOUT_KERNEL].flatMap(Object.entries),
);

/** Each knows several nodes by the last of them. */
const IDIOMS = [binarisationAt, sliceAssignmentAt, ...PREPROCESSING];

/** The graph without composite operators, at any depth. Its other tensors keep their names. */
export function rewritten(graph: GraphProto): GraphProto {
  const patterns = new Patterns(graph);
  const node = graph.node.flatMap((one) => {
    const rewrite =
      REWRITES.get(operatorOf(one)) ?? IDIOMS.map((idiomAt) => idiomAt(patterns, one)).find(Boolean);
    return rewrite ? replacementOf(one, rewrite) : withSubgraphs(one, rewritten);
  });
  return { ...graph, node };
}

/** The graph without those of its operators that ONNX Runtime lacks, and that have a formula. */
export function runnable(graph: GraphProto): GraphProto {
  const node = graph.node.flatMap((one) =>
    Object.hasOwn(WITHOUT_KERNEL, operatorOf(one))
      ? replacementOf(one, WITHOUT_KERNEL[operatorOf(one)])
      : withSubgraphs(one, runnable),
  );
  return { ...graph, node };
}

function replacementOf(node: NodeProto, rewrite: Rewrite): NodeProto[] {
  const body = new Body(node);
  const results = [within(describeNode(node), () => rewrite(body))].flat();
  const outputs = node.output.flatMap((name, i) => {
    const result = results[i];
    if (!name || !result) return [];
    // Nothing reads the last node, so it can take the name itself, and be seen by the patterns of later nodes.
    const last = body.nodes.at(-1);
    const isLast = results.length === 1 && last?.output.length === 1 && last.output[0] === result;
    return isLast
      ? { ...(body.nodes.pop() as NodeProto), output: [name] }
      : nodeOf("Identity", [result], [name]);
  });
  const nodes = [...body.nodes, ...outputs];
  return [...neededNodes({ node: nodes }, node.output)].reverse();
}
