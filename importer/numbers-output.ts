// A model's output as numbers, for questions that ask more than which class wins.
import type { NetworkBuilder } from "../core/network/network-builder.js";
import { operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import { bareHead, type Value } from "./heads/head-value.js";
import { type Link, linkOf } from "./heads/link.js";
import { chooseAmong, type ModelOutput, wantedOutputs } from "./model-output.js";
import { neededNodes, outputNames } from "./needed-nodes.js";
import { endsInProbability } from "./other-meaning.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { isFloat } from "./tensor.js";

/**
 * What the network's outputs must be, where their order alone is not enough:
 * - `values`: the file's own. An output head is verified with the rest.
 * - `logits`: the same, but for a last Sigmoid, Softmax or LogSoftmax, which becomes the model's `link`.
 */
export type Kept = "values" | "logits";

const IDENTITY_LINK: Link = { kind: "identity", error: 0 };

function producerOf(graph: GraphProto, name: string): NodeProto | undefined {
  const producer = graph.node.find(({ output }) => output.includes(name));
  return producer?.opType === "Identity" ? producerOf(graph, producer.input[0]) : producer;
}

/** The tensor of floats that this output shows, if it shows one. */
function floatsIn(graph: GraphProto, name: string): string[] {
  const producer = producerOf(graph, name);
  if (producer?.opType === "ZipMap") return [producer.input[0]];
  const type = graph.output.find((output) => output.name === name)?.type?.tensorType?.elemType;
  return type === undefined || isFloat(type) ? [name] : [];
}

/** Whether a tensor holds probabilities: by its operator, or as parts of their own sum. */
function givesShares(graph: GraphProto, name: string): boolean {
  const { opType, input = [] } = producerOf(graph, name) ?? {};
  const isByTotal =
    opType === "Div" &&
    [...neededNodes(graph, [input[1]])].some(
      (node) => node.opType === "ReduceSum" && node.input[0] === input[0],
    );
  const isOfLogarithms = opType === "Exp" && producerOf(graph, input[0])?.opType === "LogSoftmax";
  return isByTotal || isOfLogarithms || opType === "Normalizer" || endsInProbability(graph, [name]);
}

/** The tensor of the numbers. For logits, a scikit-learn classifier's label follows, as it names the classes. */
export function wantedNumbers(graph: GraphProto, keeps: Kept, chosen?: string): string[] {
  const usual = wantedOutputs(graph, chosen);
  const names = chosen ? usual : outputNames(graph);
  const floats = names.flatMap((name) => floatsIn(graph, name));
  if (floats.length > 1) throw invalid(chooseAmong(names));
  const label = keeps === "logits" && usual.length < names.length ? usual : [];
  if (floats.length === 1) return [...floats, ...label];
  const choice = [...neededNodes(graph, names)].find((node) => operatorOf(node) === "ArgMax");
  if (keeps === "logits" && choice) return [choice.input[0]];
  throw invalid(
    `its output ${quoted(names[0] ?? "")} is a class, and this --property needs numbers; export the scores`,
  );
}

/** `values` are those of `wantedNumbers`. A head that is no link is refused, so that it is then verified with the rest. */
export function numbersOutputOf(
  { builder, keeps }: { builder: NetworkBuilder; keeps: Kept },
  graph: GraphProto,
  [name]: readonly string[],
  values: readonly Value[],
): ModelOutput {
  const [{ tensor }] = values;
  const shown = { name, type: tensor.type };
  const { head = bareHead("", tensor, shown) } = values[0];
  const dropped = keeps === "logits" ? linkOf(head, builder.rounding !== undefined) : undefined;
  const isBare = head.stages.length === 0;
  if (!(head.form === "ranked" || head.form === "pair") || !(isBare || dropped)) {
    throw unsupported(`the values of its final ${head.operator} cannot be bounded; export it without`);
  }
  const link = dropped ?? (givesShares(graph, name) ? IDENTITY_LINK : undefined);
  const isDeclared = (tensorName: string) => outputNames(graph).includes(tensorName);
  const argMax = graph.node.find((node) => operatorOf(node) === "ArgMax" && node.input[0] === name);
  return {
    scores: head.scores,
    droppedHead: dropped && head.operator,
    link,
    classAxis:
      dropped?.axis ?? (argMax && Number(argMax.attribute.find((one) => one.name === "axis")?.i ?? 0)),
    classNames: values.find((value) => value.head?.classNames)?.head?.classNames,
    raw: { ...head.raw, declared: isDeclared(head.raw.name), sign: 1, threshold: 0 },
    final: {
      ...shown,
      declared: isDeclared(name),
      sign: 1,
      threshold: link ? 0.5 : 0,
      // Of `[1 − p, p]`, only p has a score.
      decodings: head.form === "pair" ? [{ kind: "pick", positions: [1] }] : undefined,
    },
  };
}
