import { separationThrough, withSeparation } from "../../core/network/float32.js";
import { type Network, outputCount } from "../../core/network/network.js";
import { operatorOf } from "./decode-model.js";
import type { GraphProto, NodeProto } from "./gen/onnx.js";
import type { ModelLayer } from "./lower-graph.js";
import type { Probe } from "./model-output.js";
import { neededNodes } from "./needed-nodes.js";
import { unsupported } from "./refusal.js";
import { MARK } from "./tails/tail-value.js";

const REMEDY = "verify it with --arithmetic exact";

/** Runtimes compute these by other sums than the importer's, or work out their weights in ways of their own. */
const UNCOVERED = ["GridSample", "RoiAlign", "DeformConv", "DFT", "STFT", "ai.onnx.ml.SVMClassifier"];

/** At the end of a model, these move or compare numbers and round none. */
const UNROUNDED = new Set([
  MARK,
  ...[
    "Identity",
    "Reshape",
    "Flatten",
    "Squeeze",
    "Unsqueeze",
    "Transpose",
    "Concat",
    "Split",
    "Slice",
    "Gather",
    "Neg",
  ],
  ...[
    "ArgMax",
    "ArgMin",
    "TopK",
    "Hardmax",
    "Greater",
    "GreaterOrEqual",
    "Less",
    "LessOrEqual",
    "Not",
    "Cast",
  ],
  ...["ArrayFeatureExtractor", "ZipMap", "Binarizer"].map((name) => `ai.onnx.ml.${name}`),
]);

const LINEAR_CLASSIFIER = "ai.onnx.ml.LinearClassifier";
const POST_TRANSFORMS = new Map([
  ["NONE", "Identity"],
  ["SOFTMAX", "Softmax"],
  ["LOGISTIC", "Sigmoid"],
]);

/** The rounding operators of an end that is covered, for several scores and for one. */
const ENDS = new Map<string, "Softmax" | "LogSoftmax">([
  ["Softmax", "Softmax"],
  ["LogSoftmax", "LogSoftmax"],
  ["Softmax Log", "LogSoftmax"],
]);
const SINGLE_ENDS = ["Sigmoid", "Sigmoid Sub"];

function textOf({ attribute }: NodeProto, name: string): string | undefined {
  const bytes = attribute.find((one) => one.name === name)?.s;
  return bytes && new TextDecoder().decode(bytes);
}

/** The operators that round on the way from the scores to the wanted outputs. */
function roundingAfter(scores: string, nodes: readonly NodeProto[]): string[] {
  const reached = new Set([scores]);
  return nodes.flatMap((node) => {
    const operator = operatorOf(node);
    const isClassifier = operator === LINEAR_CLASSIFIER;
    if (operator === "Shape" || !(isClassifier || node.input.some((name) => reached.has(name)))) return [];
    for (const name of node.output.filter(Boolean)) reached.add(name);
    const acts = isClassifier
      ? (POST_TRANSFORMS.get(textOf(node, "post_transform") ?? "NONE") ?? operator)
      : operator;
    return UNROUNDED.has(acts) ? [] : acts;
  });
}

/**
 * Finishes a network that was built in float32 arithmetic: the label must lead by enough to survive the
 * model's last operator. Refuses what the bound on float32 evaluation does not cover.
 */
export function coveringFloat32(
  network: Network,
  graph: GraphProto,
  model: { wanted: readonly string[]; raw: Probe; layers: readonly ModelLayer[]; precision: string },
): Network {
  if (model.precision === "float16") throw unsupported(`it computes in float16, not float32; ${REMEDY}`);
  const needed = neededNodes(graph, model.wanted);
  const nodes = graph.node.filter((node) => needed.has(node));
  // `layers` has the nodes of subgraphs too, but not their attributes.
  const isInterpolating = nodes.some(
    (node) => /Resize|Upsample/.test(operatorOf(node)) && (textOf(node, "mode") ?? "nearest") !== "nearest",
  );
  const uncovered = [...model.layers.map(({ operator }) => operator), ...nodes.map(operatorOf)].find(
    (operator) => UNCOVERED.includes(operator) || (isInterpolating && /Resize|Upsample/.test(operator)),
  );
  if (uncovered) throw unsupported(`--arithmetic float32 does not cover its ${uncovered}; ${REMEDY}`);

  const end = roundingAfter(model.raw.name, nodes).join(" ");
  if (end === "") return network;
  const [classes, { threshold }] = [outputCount(network), model.raw];
  const operator = ENDS.get(end);
  let separation: number | undefined;
  if (classes > 1 && operator !== undefined) separation = separationThrough({ operator, classes });
  if (classes === 1 && SINGLE_ENDS.includes(end)) {
    const own = separationThrough({
      operator: "Sigmoid",
      lowestOfLabel: threshold,
      highestOfRivals: threshold,
    });
    // The rival is the constant 0, so the one score bears both halves.
    separation = own && 2 * own;
  }
  if (separation !== undefined) return withSeparation(network, separation);
  throw unsupported(
    `--arithmetic float32 does not cover its end (${end}), which may round different scores to a tie; export it without, or ${REMEDY}`,
  );
}
