import { unsupported } from "../../core/bad-input.js";
import { decodeModel, operatorOf } from "../../importer/decode-model.js";
import { ModelProto } from "../../importer/gen/onnx.js";
import type { ImportedModel } from "../../importer/import-model.js";
import type { ModelFiles } from "../../importer/model-files.js";
import type { Head } from "./head.js";

/** In an output head, these change neither the numbers nor their row-major order. */
const NEUTRAL = new Set(["Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze"]);

/** By the operators from the scores to the outputs. */
const CURVES = new Map<string, Head["curve"]>([
  ["Sigmoid", "sigmoid"],
  ["Tanh", "tanh"],
  ["Softmax", "two-way softmax"],
  ["LogSoftmax", "log-softmax"],
  ["Softmax,Log", "log-softmax"],
]);

/** What the importer dropped from the model's end. Refuses an output head of which no property can speak. */
export function headOf(files: ModelFiles, model: ImportedModel): Head | undefined {
  const { droppedHead: operator, headKeeps, outputSize, signature } = model;
  if (operator === undefined) return undefined;
  if (!headKeeps?.order) {
    throw unsupported(
      files[0].name,
      `it ends in ${operator}, and its outputs are not one number per score in the scores' order; ` +
        "export it with the scores as its output",
    );
  }
  const { raw, final } = signature;
  const isPlain = raw.sign === 1 && raw.threshold === 0;
  const curve = isPlain ? CURVES.get(`${operatorsBetween(files, raw.name, final.name)}`) : undefined;
  return { operator, curve: curve === "two-way softmax" && outputSize !== 2 ? undefined : curve };
}

/** Those that are not neutral, along each node's first input. Undefined if that way does not lead to `first`. */
function operatorsBetween([main]: ModelFiles, first: string, last: string): string[] | undefined {
  const operators: string[] = [];
  let name = last;
  for (const node of decodeModel(main.bytes).graph.node.toReversed()) {
    if (name === first || !node.output.includes(name)) continue;
    if (!NEUTRAL.has(operatorOf(node))) operators.unshift(operatorOf(node));
    [name] = node.input;
  }
  return name === first ? operators : undefined;
}

/** A copy of the model whose only output is its scores. */
export function withoutHead(
  [main, ...others]: ModelFiles,
  { signature: { raw } }: ImportedModel,
): ModelFiles {
  const model = decodeModel(main.bytes);
  model.graph.output = [{ name: raw.name, type: { tensorType: { elemType: raw.type } } }];
  return [{ name: main.name, bytes: ModelProto.encode(model).finish() }, ...others];
}
