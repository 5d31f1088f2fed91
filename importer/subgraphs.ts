import type { GraphProto, NodeProto, SparseTensorProto, TensorProto } from "./gen/onnx.js";

export function subgraphsOf(node: NodeProto): GraphProto[] {
  return node.attribute.flatMap(({ g }) => g ?? []);
}

/** A graph and all that are nested in it. */
export function graphsIn(graph: GraphProto): GraphProto[] {
  return [graph, ...graph.node.flatMap(subgraphsOf).flatMap(graphsIn)];
}

/** The names that a node reads, with all those that its subgraphs mention. */
export function namesReadBy(node: NodeProto): string[] {
  const nested = subgraphsOf(node).flatMap((graph) => [
    ...graph.node.flatMap(namesReadBy),
    ...graph.output.map(({ name = "" }) => name),
  ]);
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
