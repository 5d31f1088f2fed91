import { operatorOf } from "../decode-model.js";
import { decodeTensor, sideFileOf } from "../decode-tensor.js";
import type { GraphProto, NodeProto, TensorProto } from "../gen/onnx.js";

/** An operator and its inputs; a name, which stands for one tensor throughout; or a number that fills a stored tensor. */
export type Pattern = readonly [string, ...Pattern[]] | string | number;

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
        return names[pattern] === name;
      }
      const [operator, ...inputs] = pattern;
      const node = this.producer(name, operator);
      return (
        node?.input.length === inputs.length &&
        accepts(node, inputs) &&
        inputs.every((input, i) => matches(input, node.input[i]))
      );
    };
    return matches(whole, result) ? names : undefined;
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
