import type { GraphProto, NodeProto, SparseTensorProto, TensorProto } from "./gen/onnx.js";

export function subgraphsOf(node: NodeProto): GraphProto[] {
  return node.attribute.flatMap(({ g }) => g ?? []);
}

/** A graph and all that are nested in it. */
export function graphsIn(graph: GraphProto): GraphProto[] {
  return [graph, ...graph.node.flatMap(subgraphsOf).flatMap(graphsIn)];
}

/** The names that a node reads, with those that its subgraphs take from outside. */
export function namesReadBy(node: NodeProto): string[] {
  const nested = subgraphsOf(node).flatMap((graph) => {
    const own = new Set([
      ...[...graph.input, ...graph.initializer].map(({ name }) => name),
      ...graph.node.flatMap(({ output }) => output),
    ]);
    const mentioned = [...graph.node.flatMap(namesReadBy), ...graph.output.map(({ name = "" }) => name)];
    return mentioned.filter((name) => !own.has(name));
  });
  return [...node.input, ...nested];
}

/** Every tensor that is stored in a graph, at any depth. */
export function storedTensors(graph: GraphProto): TensorProto[] {
  const partsOf = (sparse?: SparseTensorProto) => [sparse?.values, sparse?.indices];
  return graphsIn(graph)
    .flatMap(({ initializer, sparseInitializer, node }) => [
      ...initializer,
      ...sparseInitializer.flatMap(partsOf),
      ...node.flatMap(({ attribute }) =>
        attribute.flatMap(({ t, sparseTensor }) => [t, ...partsOf(sparseTensor)]),
      ),
    ])
    .filter((tensor) => tensor !== undefined);
}

/** The node with each of its subgraphs changed. */
export function withSubgraphs(node: NodeProto, change: (graph: GraphProto) => GraphProto): NodeProto {
  if (subgraphsOf(node).length === 0) return node;
  return { ...node, attribute: node.attribute.map((one) => (one.g ? { ...one, g: change(one.g) } : one)) };
}
