import { typeName } from "./decode-tensor.js";
import { type GraphProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { invalid, listed, quoted, unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import type { Value } from "./tail.js";
import type { Tensor } from "./tensor.js";

/** A tensor that a runtime can be asked for. */
export interface Probe {
  readonly name: string;
  readonly type: number;
  /** Whether the graph lists it among its outputs. */
  readonly declared: boolean;
  /** −1 if the class with the lowest of its numbers wins. */
  readonly sign: 1 | -1;
  /** Where it is a single number, the value at which the class changes. */
  readonly threshold: number;
}

/** What follows the scores in the file. */
export interface Ending {
  /** If set, the network ranks the classes as the model does, but its outputs are not the model's. */
  readonly droppedTail?: string;
  /** What the dropped tail keeps of the network's outputs. */
  readonly tailKeeps?: {
    /** The file has an output per score, and in exact arithmetic Yᵢ ≤ Yⱼ just where that holds of the scores. */
    readonly order: boolean;
    /** Each output is one and the same increasing function of its own score. */
    readonly elementwise: boolean;
  };
  /** Outside this range, the dropped tail may tie clearly different scores in the file's precision. */
  readonly saturatesBeyond?: { readonly lower: number; readonly upper: number };
  /** What the model calls its classes, in the order of its scores. */
  readonly classNames?: readonly string[];
}

export interface ModelOutput extends Ending {
  /** The highest wins. A single one stands for class 1 where it is above 0. */
  readonly scores: Tensor;
  /** The tensor that the scores are, but for its sign and threshold. */
  readonly raw: Probe;
  /** The numbers by which the model's user ranks the classes. */
  readonly final: Probe;
}

/** The outputs to lower: the chosen one, or else all. */
export function wantedOutputs(graph: GraphProto, chosen?: string): string[] {
  const names = graph.output.map(({ name = "" }) => name);
  if (!chosen) return names;
  if (names.includes(chosen)) return [chosen];
  throw invalid(`--output ${quoted(chosen)} is none of its outputs (${listed(names)})`);
}

/** Finds the scores behind the outputs of these names. Several must all come from the same scores. */
export function outputOf(
  _builder: unknown,
  graph: GraphProto,
  names: readonly string[],
  values: readonly Value[],
): ModelOutput {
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
    throw unsupported(
      `it has ${names.length} different outputs (${listed(names)}); choose the scores with --output`,
    );
  }
  if (outputs.some(({ tail }) => tail?.form === "complement")) {
    throw unsupported("its output is 1 − Sigmoid; export the Sigmoid itself");
  }
  const { scores, tail } = main;
  if (scores.type !== Type.FLOAT && scores.type !== Type.DOUBLE && scores.type !== Type.FLOAT16) {
    throw unsupported(`its output is ${typeName(scores.type)}; export it with float32 or float64 scores`);
  }
  const probe = (name: string, type: number, threshold = 0): Probe => ({
    name,
    type,
    declared: graph.output.some((output) => output.name === name),
    sign: 1,
    threshold,
  });
  return {
    scores,
    droppedTail: outputs.find((output) => output.tail)?.tail?.operator,
    classNames: outputs.find((output) => output.tail?.classNames)?.tail?.classNames,
    raw: probe(main.scoresName, scores.type),
    final: probe(main.observed.name, main.observed.type, tail?.operator === "Sigmoid" ? 0.5 : 0),
    tailKeeps: tail && {
      order: tail.form === "ranked",
      elementwise: tail.form === "ranked" && tail.operator === "Sigmoid",
    },
  };
}
