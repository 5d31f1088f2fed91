import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { namesReadBy } from "./subgraphs.js";

export function outputNames(graph: GraphProto): string[] {
  return graph.output.map(({ name = "" }) => name);
}

/** The nodes that the named tensors are computed from. */
export function neededNodes(graph: Pick<GraphProto, "node">, names: readonly string[]): Set<NodeProto> {
  const wanted = new Set(names);
  const needed = new Set<NodeProto>();
  for (const node of graph.node.toReversed()) {
    if (!node.output.some((name) => name !== "" && wanted.has(name))) continue;
    needed.add(node);
    for (const name of namesReadBy(node)) wanted.add(name);
  }
  return needed;
}

/** Each node after those that it reads. Nodes that are in such an order keep it, and so do the network's values. */
export function sortedNodes({ node: nodes }: GraphProto): NodeProto[] {
  const producers = new Map(nodes.flatMap((node) => node.output.filter(Boolean).map((name) => [name, node])));
  const [reached, sorted] = [new Set<NodeProto>(), new Set<NodeProto>()];
  const stack = nodes.toReversed();
  for (let node = stack.at(-1); node !== undefined; node = stack.at(-1)) {
    if (reached.has(node)) {
      sorted.add(stack.pop() as NodeProto);
      continue;
    }
    reached.add(node);
    for (const name of namesReadBy(node)) {
      const producer = producers.get(name);
      if (producer && !reached.has(producer)) stack.push(producer);
    }
  }
  return [...sorted];
}
