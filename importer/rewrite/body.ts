import { Attributes } from "../attributes.js";
import { nameOf } from "../decode-model.js";
import type { GraphProto, NodeProto, TensorProto } from "../gen/onnx.js";
import { type Attribute, floats, integers, node as nodeOf } from "../write-node.js";

/** The name of a tensor, or a constant: a float32 number, a list of integers, or any tensor. Undefined leaves an input out. */
export type Input = string | number | readonly number[] | TensorProto | undefined;

/** Writes a node in simpler operators, and names its outputs. Undefined stands for one that is not written. */
export type Rewrite = (body: Body) => string | (string | undefined)[];

/**
 * The nodes that replace one node, as the body of an ONNX function does. Arithmetic takes the type of its first
 * input, so a number goes second.
 */
export class Body extends Attributes {
  /** Undefined where the node leaves one out. */
  readonly inputs: readonly (string | undefined)[];
  nodes: NodeProto[] = [];
  private names = 0;

  constructor(node: NodeProto) {
    super(node);
    this.inputs = node.input.map((name) => name || undefined);
  }

  /** Adds a node with one output. */
  op(operator: string, inputs: readonly Input[], attributes: Record<string, Attribute> = {}): string {
    return this.ops(1, operator, inputs, attributes)[0];
  }

  /** Adds a node with `count` outputs. */
  ops(
    count: number,
    operator: string,
    inputs: readonly Input[],
    attributes: Record<string, Attribute> = {},
  ): string[] {
    const names = inputs.map((input) => this.tensorOf(input));
    const outputs = Array.from({ length: count }, () => this.newName());
    this.nodes.push({
      ...nodeOf(operator, names, outputs, attributes),
      name: `${nameOf(this.node)}/${this.names}`,
    });
    return outputs;
  }

  /** Adds a node that has those of the replaced node's attributes whose names pass the test. */
  like(operator: string, inputs: readonly Input[], keeps: (name: string) => boolean = () => true): string {
    const output = this.op(operator, inputs);
    this.nodes[this.nodes.length - 1].attribute = this.node.attribute.filter(({ name = "" }) => keeps(name));
    return output;
  }

  /** The sum of those of the terms that are present. */
  sum(...terms: Input[]): string {
    const present = terms.filter((term) => term !== undefined);
    return present.length === 1 ? this.tensorOf(present[0]) : this.op("Sum", present);
  }

  /** The length of an axis, as a list of one. */
  length(x: Input, axis: number): string {
    return this.op("Gather", [this.op("Shape", [x]), [axis]]);
  }

  /** The positions along an axis: 0, 1, and so on. */
  positions(x: Input, axis: number): string {
    return this.op("Range", [whole(0), this.op("Squeeze", [this.length(x, axis)]), whole(1)]);
  }

  /** The nodes that `write` adds, as a graph with `count` inputs. */
  subgraph(count: number, write: (inputs: string[]) => string[]): { graph: Partial<GraphProto> } {
    const [outer, inputs] = [this.nodes, Array.from({ length: count }, () => this.newName())];
    this.nodes = [];
    const [input, output] = [inputs, write(inputs)].map((names) => names.map((name) => ({ name })));
    const node = this.nodes;
    this.nodes = outer;
    return { graph: { input, output, node } };
  }

  private tensorOf(input: Input): string {
    if (input === undefined || typeof input === "string") return input ?? "";
    const value = typeof input === "number" ? floats([], [input]) : "dims" in input ? input : integers(input);
    return this.op("Constant", [], { value });
  }

  private newName(): string {
    return `${this.node.output.join("+")}#${++this.names}`;
  }
}

/** An integer without axes. */
export function whole(value: number): TensorProto {
  return integers([value], []);
}
