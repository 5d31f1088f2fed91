// A model's output as numbers, for questions that ask more than which class wins.
import { evaluate, isNonlinear, type Network, outputCount } from "../core/network/network.js";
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

/** Whether an output is a scikit-learn classifier's label, which names the classes, beside its numbers. */
export function hasLabelOutput(graph: GraphProto): boolean {
  const picksOne = graph.node.some(({ opType = "" }) => /^ArgMax$|Classifier$/.test(opType));
  return picksOne && wantedOutputs(graph).length < graph.output.length;
}

/**
 * The link of a network whose last steps were verified, if they give probabilities. Graphs write those in many
 * ways, so several outputs are known by their sum at one point.
 */
export function linkOfShares(network: Network, isCutAtHalf: () => boolean): Link | undefined {
  if (!network.layers.some(isNonlinear)) return undefined;
  if (outputCount(network) === 1) return isCutAtHalf() ? IDENTITY_LINK : undefined;
  const outputs = evaluate(network, new Float64Array(network.inputSize).fill(0.5));
  const total = outputs.reduce((sum, share) => sum + share);
  return outputs.every((share) => share >= 0) && Math.abs(total - 1) < 2 ** -20 ? IDENTITY_LINK : undefined;
}

/** The one tensor of the numbers. */
export function wantedNumbers(graph: GraphProto, keeps: Kept, chosen?: string): string[] {
  const names = chosen ? wantedOutputs(graph, chosen) : outputNames(graph);
  const floats = names.flatMap((name) => floatsIn(graph, name));
  if (floats.length > 1) throw invalid(chooseAmong(names));
  if (floats.length === 1) return floats;
  const choice = [...neededNodes(graph, names)].find((node) => operatorOf(node) === "ArgMax");
  if (keeps === "logits" && choice) return [choice.input[0]];
  // Whole numbers may count something.
  if (keeps === "values" && names.length === 1) return names;
  throw invalid(
    `its output ${quoted(names[0] ?? "")} is a class, and this --property needs numbers; export the scores`,
  );
}

/** The value is that of `wantedNumbers`. A head that is no link is refused, so that it is then verified with the rest. */
export function numbersOutputOf(
  { builder, keeps }: { builder: NetworkBuilder; keeps: Kept },
  graph: GraphProto,
  [name]: readonly string[],
  [value]: readonly Value[],
): ModelOutput {
  const { tensor } = value;
  const shown = { name, type: tensor.type };
  const { head = bareHead("", tensor, shown) } = value;
  const dropped = keeps === "logits" ? linkOf(head, builder.rounding !== undefined) : undefined;
  const isBare = head.stages.length === 0;
  if (!(head.form === "ranked" || head.form === "pair") || !(isBare || dropped)) {
    throw unsupported(`the values of its final ${head.operator} cannot be bounded; export it without`);
  }
  const link = dropped ?? (endsInProbability(graph, [name]) ? IDENTITY_LINK : undefined);
  const isDeclared = (tensorName: string) => outputNames(graph).includes(tensorName);
  const argMax = graph.node.find((node) => operatorOf(node) === "ArgMax" && node.input[0] === name);
  return {
    scores: head.scores,
    droppedHead: dropped && head.operator,
    link,
    classAxis:
      dropped?.axis ?? (argMax && Number(argMax.attribute.find((one) => one.name === "axis")?.i ?? 0)),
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
