import { NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Call } from "../operators/call.js";
import { classifierScores } from "../operators/classifiers.js";
import { invalid, unsupported } from "../refusal.js";
import { rowsOf, type Tensor, tensorOf } from "../tensor.js";
import { type Decoding, duelsOf } from "./decoding.js";
import { SIGMOID, through } from "./elementwise.js";
import { bareHead, type Head, observing, type Reading, type Step, type Value } from "./head-value.js";
import { named, namesIn, winner } from "./labelling.js";
import { softmaxOf } from "./normalising.js";

/** What only shapes a classifier's second output. Its label comes from the scores before them. */
const AFTER_SCORES = ["post_transform", "prob_a", "prob_b"];

/** A twin of the node that leaves its scores as they are. */
function twinOf({ node }: Call, decoding?: Decoding): Reading {
  const output = ["label", "scores"].map((part) => `${node.output.join("+")}/${part}`);
  const attribute = node.attribute.filter(({ name = "" }) => !AFTER_SCORES.includes(name));
  const twin = NodeProto.fromPartial({ ...node, name: output[1], output, attribute });
  return { name: output[1], type: Type.FLOAT, nodes: [twin], decodings: decoding && [decoding] };
}

/**
 * One-against-one votes as scores: a class's narrowest win, or 0 if it loses a duel. At most one is above 0,
 * and that class has the most votes.
 */
function votedHead(call: Call, pairs: Tensor, classes: number): Head {
  const { builder } = call;
  const [duels, [samples, perSample], rows] = [duelsOf(classes), pairs.shape, rowsOf(pairs)];
  const flat = duels.flat();
  const losses = builder.combine(samples * flat.length, (sum, index) => {
    const [position, sign] = flat[index % flat.length];
    sum.add(rows, Math.floor(index / flat.length) * perSample + position, -sign);
  });
  const groups = Array.from({ length: samples * classes }, (_, group) =>
    duels[0].map((_, rival) => group * (classes - 1) + rival),
  );
  const worst = builder.maxima(losses, groups);
  const narrowest = builder.combine(groups.length, (sum, group) => sum.add(worst, group, -1));
  const scores = tensorOf(builder.relu(narrowest, "dense"), [samples, classes], Type.FLOAT);
  const head = bareHead("vote", scores, twinOf(call, { kind: "narrowestWin", classes }));
  return {
    ...head,
    observed: { ...head.observed, ...twinOf(call, { kind: "votes", classes }) },
    note: "The classes vote one against one. Robust means that the label wins against every other class.",
  };
}

/** The second output, where it has a number per score. */
function transformed(call: Call, head: Head): Head {
  switch (call.text("post_transform") ?? "NONE") {
    case "NONE":
      return head;
    case "LOGISTIC":
      return { ...through(head, SIGMOID, Type.FLOAT), operator: "Sigmoid" };
    case "SOFTMAX":
      return softmaxOf(head, "Softmax", head.scores.shape[1], Type.FLOAT);
    default:
      return { ...head, form: "aside" };
  }
}

/** A LinearClassifier, or an SVMClassifier: its label, then its scores or probabilities. */
export const linearClassifier: Step = (call, heads): Value[] | undefined => {
  if (heads.some(Boolean)) return undefined;
  const names = namesIn(call, "classlabels_strings", "classlabels_ints");
  if (names === undefined) throw invalid("it does not name its classes");
  const tensor = classifierScores(call);
  const [samples, count] = tensor.shape;
  if (samples !== call.batch) throw unsupported(`it classifies ${samples} rows of each input, not one`);
  const isSvm = call.node.opType === "SVMClassifier";
  const isPairwise = isSvm && (call.ints("vectors_per_class") ?? []).some((vectors) => vectors > 0);
  if (isSvm && !isPairwise && names.length === 2) {
    throw unsupported("it has two classes and no support vectors; export it as a LinearClassifier");
  }
  if (isPairwise && names.length !== call.ints("vectors_per_class")?.length) {
    throw invalid(`it names ${names.length} classes, which is not how many have support vectors`);
  }
  // A runtime puts a number for the first class before a single score.
  const raw = twinOf(call, count === 1 ? { kind: "pick", positions: [-1] } : undefined);
  const head =
    isPairwise && count > 1
      ? votedHead(call, tensor, names.length)
      : bareHead("choice of a label", tensor, raw);
  const label = named(call, winner(head, isPairwise && count === 1 ? -1 : 1), names);
  if (label === undefined) throw invalid("it gives two classes the same name");
  const second: Head =
    isPairwise || count === 1
      ? { ...head, form: "aside" }
      : transformed(call, { ...head, classNames: names });
  return [{ tensor, head: label }, observing(call, tensor, second, 1)];
};
