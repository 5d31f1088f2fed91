import { operatorOf } from "../decode-model.js";
import { decodeTensor, sideFileOf } from "../decode-tensor.js";
import {
  type AttributeProto,
  type GraphProto,
  AttributeProto_AttributeType as Kind,
  type NodeProto,
  type TensorProto,
} from "../gen/onnx.js";

/**
 * An operator and its inputs; a name, which stands for one tensor throughout; or a number that fills a stored tensor.
 * Where attributes matter, all of them follow the operator, by name: `Cast to=1`.
 */
export type Pattern = readonly [string, ...Pattern[]] | string | number;

function attributesOf({ attribute }: NodeProto): string[] {
  const numbersOf = ({ type, i, f, ints, floats }: AttributeProto) =>
    ({ [Kind.INT]: i, [Kind.FLOAT]: f, [Kind.INTS]: ints, [Kind.FLOATS]: floats })[type as number];
  return attribute.map((one) => `${one.name}=${numbersOf(one)}`).sort();
}

/** Finds what exporters write in several nodes, in one graph. */
export class Patterns {
  private readonly producers: ReadonlyMap<string, NodeProto>;

  constructor(private readonly graph: GraphProto) {
    this.producers = new Map(graph.node.map((node) => [node.output[0], node]));
  }

  /** The tensors that a pattern's names stand for, if it ends in this one. `accepts` may look at each node's attributes. */
  match(
    whole: Pattern,
    result: string,
    accepts: (node: NodeProto, inputs: readonly Pattern[]) => boolean = () => true,
  ): Record<string, string> | undefined {
    const names: Record<string, string> = {};
    const matches = (pattern: Pattern, name: string): boolean => {
      if (typeof pattern === "number") return this.stored(name)?.every((value) => value === pattern) ?? false;
      if (typeof pattern === "string") {
        names[pattern] ??= name;
        return this.areSame(names[pattern], name);
      }
      const [head, ...inputs] = pattern;
      const [operator, ...attributes] = head.split(" ");
      const node = this.producer(name, operator);
      return (
        node?.input.length === inputs.length &&
        (attributes.length === 0 || String(attributesOf(node)) === String(attributes)) &&
        accepts(node, inputs) &&
        inputs.every((input, i) => matches(input, node.input[i]))
      );
    };
    return matches(whole, result) ? names : undefined;
  }

  /** An exporter may store one constant again for each node that reads it. */
  areSame(a: string, b: string): boolean {
    const textOf = (name: string) => `${this.tensor(name)?.dims} ${this.stored(name) ?? `"${name}"`}`;
    return a === b || textOf(a) === textOf(b);
  }

  /** The node whose first output this is, if it has that operator. */
  producer(name: string, operator: string): NodeProto | undefined {
    const node = this.producers.get(name);
    return node && operatorOf(node) === operator ? node : undefined;
  }

  tensor(name: string): TensorProto | undefined {
    return (
      this.producer(name, "Constant")?.attribute[0]?.t ??
      this.graph.initializer.find((one) => one.name === name)
    );
  }

  /** The numbers of a tensor that the file itself holds. */
  stored(name: string): number[] | undefined {
    const tensor = this.tensor(name);
    return tensor && !sideFileOf(tensor) ? Array.from(decodeTensor(tensor, new Map()).values) : undefined;
  }
}
