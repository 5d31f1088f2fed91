import { typeName } from "./decode-tensor.js";
import { type GraphProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import type { TailOperator, Value } from "./tail.js";
import type { Tensor } from "./tensor.js";

/** A tensor that a runtime can be asked for. */
export interface Probe {
  readonly name: string;
  readonly type: number;
  /** Whether the graph lists it among its outputs. */
  readonly declared: boolean;
}

export interface ModelOutput {
  readonly scores: Tensor;
  readonly droppedTail?: TailOperator;
  readonly classNames?: readonly string[];
  /** The scores, which the network computes. */
  readonly raw: Probe;
  /** The numbers by which the model's user ranks the classes. */
  readonly final: Probe;
  /** Where `final` is a single number, the value above which it means class 1. */
  readonly threshold: number;
}

/** Finds the scores behind the graph's outputs. Several outputs must all come from the same scores. */
export function outputOf(graph: GraphProto, values: readonly Value[]): ModelOutput {
  const names = graph.output.map(({ name = "" }) => name);
  const outputs = values.map(({ tensor, tail }, i) => ({
    tail,
    scores: tail?.scores ?? tensor,
    scoresName: tail?.scoresName ?? names[i],
    observed: tail?.observed ?? { name: names[i], type: tensor.type },
  }));
  const main = outputs.find(({ tail }) => tail?.form !== "label") ?? outputs[0];
  if (main === undefined || sizeOf(main.scores.shape) === 0) throw invalid("it has no output");
  const contents = (tensor: Tensor) => (tensor.kind === "variable" ? tensor.rows : tensor.values);
  if (outputs.some(({ scores }) => contents(scores) !== contents(main.scores))) {
    const listed = names.slice(0, 4).map((name) => quoted(name));
    throw unsupported(
      `it has ${names.length} different outputs (${listed.join(", ")}); export only the scores`,
    );
  }
  if (outputs.some(({ tail }) => tail?.form === "complement")) {
    throw unsupported("its output is 1 − Sigmoid; export the Sigmoid itself");
  }
  const { scores, tail } = main;
  if (scores.type !== Type.FLOAT && scores.type !== Type.DOUBLE) {
    throw unsupported(`its output is ${typeName(scores.type)}; export it with float32 or float64 scores`);
  }
  const probe = (name: string, type: number): Probe => ({ name, type, declared: names.includes(name) });
  return {
    scores,
    droppedTail: outputs.find((output) => output.tail)?.tail?.operator,
    classNames: outputs.find((output) => output.tail?.classNames)?.tail?.classNames,
    raw: probe(main.scoresName, scores.type),
    final: probe(main.observed.name, main.observed.type),
    threshold: tail?.operator === "Sigmoid" ? 0.5 : 0,
  };
}
