import type { NetworkBuilder } from "../core/network/network-builder.js";
import type { Precision, Resolution } from "../core/network/rounding.js";
import { typeName } from "./decode-tensor.js";
import { type GraphProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { bareHead, type Head, type Reading, type Sign, type Value } from "./heads/head-value.js";
import { winner, withUsualThreshold } from "./heads/labelling.js";
import { type Link, linkOf, stepsOf } from "./heads/link.js";
import { resolutionOf } from "./heads/resolution.js";
import { outputNames } from "./needed-nodes.js";
import { endsInProbability } from "./other-meaning.js";
import { invalid, listed, quoted, unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import { isFloat, scalar, type Tensor, weightedSum } from "./tensor.js";

/** What scikit-learn's exporter calls the output that `predict` gives. All its others come from the same scores. */
const LABEL_OUTPUTS = ["label", "output_label"];

/** Numbers that a runtime can be asked for. */
export interface Probe extends Reading {
  /** Whether the graph lists the tensor among its outputs. */
  readonly declared: boolean;
  /** −1 if the class with the lowest of its numbers wins. */
  readonly sign: Sign;
  /** Where it is a single number, the value at which the class changes. */
  readonly threshold: number;
}

/** What follows the scores in the file. */
export interface Ending {
  /** If set, the network ranks the classes as the model does, but its outputs are not the model's. */
  readonly droppedHead?: string;
  /** What the dropped output head keeps of the network's outputs. */
  readonly headKeeps?: {
    /** The file has an output per score, and in exact arithmetic Yᵢ ≤ Yⱼ just where that holds of the scores. */
    readonly order: boolean;
    /** See `stepsOf`. */
    readonly steps: string;
  };
  /** Whether the dropped head computes an output from several scores. */
  readonly mixesScores?: boolean;
  readonly link?: Link;
  /** The axis of the scores over which the graph itself picks a class. A negative one counts from the last. */
  readonly classAxis?: number;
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
  readonly note?: string;
  /** Present under a runtime's rounding, if the dropped head rounds. */
  readonly resolution?: Resolution;
}

/** The outputs to lower: the chosen one, else a scikit-learn classifier's label, else all. */
export function wantedOutputs(graph: GraphProto, chosen?: string): string[] {
  const names = outputNames(graph);
  if (chosen) {
    if (names.includes(chosen)) return [chosen];
    throw invalid(`--output ${quoted(chosen)} is none of its outputs (${listed(names)})`);
  }
  const type = graph.output[0]?.type?.tensorType?.elemType;
  return LABEL_OUTPUTS.includes(names[0]) && type !== undefined && !isFloat(type) ? [names[0]] : names;
}

/** The remedy for a model whose outputs cannot all be read as one list of scores. */
export function chooseAmong(names: readonly string[]): string {
  return `it has ${names.length} different outputs (${listed(names)}); choose the scores with --output`;
}

function decidesAlike(a: Head, b: Head): boolean {
  const contents = ({ scores }: Head) => (scores.kind === "variable" ? scores.rows : scores.values);
  return contents(a) === contents(b) && a.sign === b.sign && a.cut?.value === b.cut?.value;
}

/** The winner must survive in each output, since a user may read any of them. */
function resolutionOfAll(
  outputs: readonly Head[],
  precision: Precision,
  classes: number,
): Resolution | undefined {
  const all = outputs.map((head) => {
    const resolution = resolutionOf(head, precision, classes);
    if (resolution) return resolution;
    const message = `the rounding of its final ${head.operator} may tie scores however far apart; export it without, or give --arithmetic exact`;
    // A refusal as unsupported has the head verified with the rest. That would lose a single score's threshold.
    throw (classes > 1 ? unsupported : invalid)(message);
  });
  const separation = Math.max(...all.map((one) => one.separation));
  return separation > 0 ? { separation, saturations: all.flatMap((one) => one.saturations) } : undefined;
}

/** Finds the scores behind the outputs of these names. Several must all come from the same scores. */
export function outputOf(
  { builder, batch, lowestWins }: { builder: NetworkBuilder; batch: number; lowestWins?: boolean },
  graph: GraphProto,
  names: readonly string[],
  values: readonly Value[],
): ModelOutput {
  if (values.length === 0) throw invalid("it has no output");
  const all = values.map(
    ({ tensor, head }, i) => head ?? bareHead("", tensor, { name: names[i], type: tensor.type }),
  );
  const deciding = all.filter(({ form }) => form !== "aside" && form !== "shared");
  if (deciding.length === 0) {
    throw unsupported(
      `its output ${quoted(names[0])} does not show which class wins; choose the label with --output, or export the scores`,
    );
  }
  const varying = deciding.filter(({ scores }) => scores.kind === "variable");
  // Numbers alone do not say which end wins. An ArgMin beside them does, or else the user.
  const label = deciding.find(({ form }) => form === "label");
  const isReversed = ({ form, sign }: Head) => form !== "label" && (label ? sign !== label.sign : lowestWins);
  const isProbability = endsInProbability(graph, names);
  const isUndecided = ({ form, scores }: Head) =>
    !label && form === "ranked" && sizeOf(scores.shape) === batch;
  const outputs = (varying.length > 0 ? varying : deciding)
    .map((head) =>
      isUndecided(head) && deciding.length === 1 ? withUsualThreshold(head, isProbability) : head,
    )
    .map((head) => (isReversed(head) ? { ...winner(head, -1), form: head.form } : head));
  const main = outputs.find(({ form }) => form !== "label") ?? outputs[0];
  if (sizeOf(main.scores.shape) === 0) throw invalid("it has no output");
  if (!outputs.every((output) => decidesAlike(output, main))) throw unsupported(chooseAmong(names));
  const { scores, sign, cut, form, isMixed } = main;
  if (scores.type !== Type.FLOAT && scores.type !== Type.DOUBLE && scores.type !== Type.FLOAT16) {
    throw unsupported(`its output is ${typeName(scores.type)}; export it with scores that are floats`);
  }
  if (
    scores.kind === "variable" &&
    scores.held === "whole" &&
    !main.operator &&
    sizeOf(scores.shape) === batch
  ) {
    throw unsupported("its output is one whole number, which may be a label; export the scores behind it");
  }
  const droppedHead = outputs.find(({ operator }) => operator)?.operator;
  const keepsOrder = form === "ranked" && names.length === 1;
  const declared = outputNames(graph);
  const probe = (reading: Omit<Probe, "declared">): Probe => ({
    ...reading,
    declared: declared.includes(reading.name),
  });
  const shift = cut && { ...scalar(cut.value), errors: [cut.error] };
  return {
    scores: shift || sign < 0 ? weightedSum(builder, [scores, sign], [shift ?? scalar(0), -sign]) : scores,
    droppedHead,
    headKeeps: droppedHead ? { order: keepsOrder, steps: stepsOf(main) } : undefined,
    mixesScores: isMixed,
    link: linkOf(main, builder.rounding !== undefined),
    resolution:
      builder.rounding && resolutionOfAll(outputs, builder.rounding.precision, sizeOf(scores.shape) / batch),
    classNames: outputs.find(({ classNames }) => classNames)?.classNames,
    note: outputs.find(({ note }) => note)?.note,
    raw: probe({ ...main.raw, sign, threshold: cut?.value ?? 0 }),
    final: probe(main.observed),
  };
}
