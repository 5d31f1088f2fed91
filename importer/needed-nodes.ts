import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { namesReadBy } from "./subgraphs.js";

export function outputNames(graph: GraphProto): string[] {
  return graph.output.map(({ name = "" }) => name);
}

/** The nodes that the named tensors are computed from. */
export function neededNodes(graph: GraphProto, names: readonly string[]): Set<NodeProto> {
  const wanted = new Set(names);
  const needed = new Set<NodeProto>();
  for (const node of graph.node.toReversed()) {
    if (!node.output.some((name) => name !== "" && wanted.has(name))) continue;
    needed.add(node);
    for (const name of namesReadBy(node)) wanted.add(name);
  }
  return needed;
}
