import { PRECISIONS, type Precision } from "../core/network/rounding.js";
import { operatorOf } from "./decode-model.js";
import { type GraphProto, type NodeProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import type { ModelInput } from "./model-input.js";
import { neededNodes } from "./needed-nodes.js";
import { FLOAT_FORMATS } from "./number-types.js";
import { subgraphsOf } from "./subgraphs.js";

/**
 * What a proof is about: the model as a runtime rounds it in its own number types, the model over the reals,
 * or every evaluation of it in float32.
 */
export type Arithmetic = "model" | "exact" | "float32";

/** Of `ai.onnx.ml`, whose other operators compute in float32 whatever they are given. */
const MOVING = ["ArrayFeatureExtractor", "Imputer", "LabelEncoder", "ZipMap"];

function staysInFloat64(node: NodeProto): boolean {
  const operator = operatorOf(node);
  if (node.domain === "ai.onnx.ml") return MOVING.includes(node.opType ?? "");
  const type = Number(node.attribute.find(({ name }) => name === "to" || name === "stash_type")?.i);
  const narrows = type !== Type.DOUBLE && FLOAT_FORMATS[type] !== undefined;
  return (
    !narrows && !/CastLike|(Layer|RMS|Group)Normalization/.test(operator) && subgraphsOf(node).length === 0
  );
}

/** Undefined for exact arithmetic. A type that is narrower than float32 computes in that, and rounds each result. */
export function precisionFor(
  arithmetic: Arithmetic,
  graph: GraphProto,
  { parts }: ModelInput,
  wanted: readonly string[],
): Precision | undefined {
  if (arithmetic !== "model") return arithmetic === "exact" ? undefined : PRECISIONS.float32;
  const isDouble =
    parts.every(({ loweredType }) => loweredType === Type.DOUBLE) &&
    [...neededNodes(graph, wanted)].every(staysInFloat64);
  return isDouble ? PRECISIONS.float64 : PRECISIONS.usualFloat32;
}
