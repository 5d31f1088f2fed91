import { describeNode, nameOf, writtenOperatorOf } from "./decode-model.js";
import { decodeTensor } from "./decode-tensor.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import type { Value } from "./head.js";
import { checkModelLimit } from "./limits.js";
import { checkFinite, type Entry, entryOf, lowerNode } from "./lower-node.js";
import { unmasked, withMasks } from "./masks.js";
import { neededNodes, outputNames } from "./needed-nodes.js";
import type { Operand } from "./operand.js";
import { Call, type RunSubgraph, type Scope } from "./operators/call.js";
import { invalid, quoted, unlessRefused, unsupported, within } from "./refusal.js";
import type { Shape } from "./shape.js";
import { namesReadBy } from "./subgraphs.js";
import type { Tensor } from "./tensor.js";

/** A node that computes with the model's input. */
export interface ModelLayer {
  readonly name: string;
  readonly operator: string;
  /** Of its first output, with the batch axis. */
  readonly shape: Shape;
  /** The ReLUs and nonlinearities that it became. */
  readonly neurons: number;
}

/** Runs the graph once, on rows in place of numbers, as far as the `wanted` tensors. They have passed `checkOperators`. */
export function lowerGraph(
  scope: Scope,
  graph: GraphProto,
  inputs: ReadonlyMap<string, Tensor>,
  wanted: readonly string[] = outputNames(graph),
): { outputs: Value[]; layers: ModelLayer[] } {
  const run = new GraphRun(scope, graph, { nodes: 0 });
  const outputs = run.lower(inputs, wanted).map(({ operand, head }, i) => {
    const tensor = within(`output ${quoted(wanted[i])}`, () => unmasked(scope.builder, operand));
    if (tensor.kind === "constant") checkFinite(wanted[i], tensor);
    return { tensor, head };
  });
  return { outputs, layers: run.layers };
}

/** One pass through a graph. A subgraph sees the names of the passes around it. */
class GraphRun {
  readonly layers: ModelLayer[] = [];
  private readonly entries = new Map<string, Entry>();
  private readonly defined = new Set<string>();

  constructor(
    private readonly scope: Scope,
    private readonly graph: GraphProto,
    /** Over all passes, as loops are unrolled. */
    private readonly lowered: { nodes: number },
    private readonly outer?: GraphRun,
  ) {}

  lower(inputs: ReadonlyMap<string, Operand>, wanted: readonly string[]): Entry[] {
    const { graph, scope } = this;
    for (const [name, operand] of inputs) this.define(name, entryOf(operand));
    for (const weight of graph.initializer) {
      const tensor = within(`tensor ${quoted(weight.name)}`, () => decodeTensor(weight, scope.sideFiles));
      scope.builder.spend(8 * tensor.values.length);
      this.define(weight.name ?? "", { operand: tensor });
    }

    const lastReader = new Map<string, NodeProto>();
    for (const node of graph.node) for (const name of namesReadBy(node)) lastReader.set(name, node);
    for (const name of wanted) lastReader.delete(name);

    const [needed, live] = [neededNodes(graph, wanted), neededNodes(graph, outputNames(graph))];
    for (const node of graph.node) {
      checkModelLimit("nodes", ++this.lowered.nodes);
      const lower = () => within(describeNode(node), () => this.lowerOne(node));
      if (needed.has(node)) lower();
      // Stored certificates count the neurons of nodes that lead to no output.
      else if (!live.has(node)) unlessRefused(lower);
      for (const name of namesReadBy(node)) if (lastReader.get(name) === node) this.entries.delete(name);
    }
    return wanted.map((name) => this.lookUp(name));
  }

  private lowerOne(node: NodeProto): void {
    const { builder } = this.scope;
    const before = builder.neuronCount;
    const inputs = node.input.map((name) => (name === "" ? undefined : this.lookUp(name)));
    const run: RunSubgraph = (graph, operands) => this.lowerSubgraph(graph, operands);
    const call = new Call(
      this.scope,
      node,
      inputs.map((entry) => entry?.operand),
      "dense",
      run,
    );
    const results = withMasks(call, inputs, (finite) => lowerNode(this.scope, node, finite, run));
    results.forEach((result, i) => {
      if (node.output[i]) this.define(node.output[i], result);
    });
    const first = results.at(0);
    if (first?.operand.kind === "variable" && first.head === undefined) {
      const neurons = builder.neuronCount - before;
      this.layers.push({
        name: nameOf(node),
        operator: writtenOperatorOf(node),
        shape: first.operand.shape,
        neurons,
      });
    }
  }

  private lowerSubgraph(graph: GraphProto, operands: readonly Operand[]): Operand[] {
    checkModelLimit("nodes", ++this.lowered.nodes);
    if (operands.length !== graph.input.length) {
      throw invalid(`its subgraph takes ${graph.input.length} inputs, but gets ${operands.length}`);
    }
    const inputs = new Map(graph.input.map(({ name = "" }, i) => [name, operands[i]]));
    const results = new GraphRun(this.scope, graph, this.lowered, this).lower(inputs, outputNames(graph));
    const head = results.find((result) => result.head)?.head;
    if (head) throw unsupported(`its subgraph ends in a ${head.operator}; move that to the end of the model`);
    return results.map(({ operand }) => operand);
  }

  private define(name: string, entry: Entry): void {
    if (this.defined.has(name)) throw invalid(`the tensor ${quoted(name)} is defined twice`);
    this.defined.add(name);
    this.entries.set(name, entry);
  }

  private lookUp(name: string): Entry {
    const entry = this.entries.get(name) ?? this.outer?.lookUp(name);
    if (entry !== undefined) return entry;
    throw invalid(`it needs the tensor ${quoted(name)}, which nothing before it computes`);
  }
}
