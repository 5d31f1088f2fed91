import { Classifier } from "../../core/classify.js";
import { BatchproofError } from "../../core/errors.js";
import { asClassifier, predictedClass } from "../../core/network/classifier.js";
import { importModel } from "../../formats/onnx/import-model.js";
import { type ModelFiles, readModelFiles } from "../../formats/onnx/model-files.js";
import { Model } from "../../proto/gen/batchproof/v1/job.js";

export async function filesOf(model: string | Uint8Array): Promise<ModelFiles> {
  if (typeof model === "string") return readModelFiles(model);
  if (model instanceof Uint8Array) return [{ name: "model.onnx", bytes: model }];
  throw new BatchproofError("invalid_input", "model: expected the path of an ONNX file, or its bytes");
}

export function encodeModel(files: ModelFiles): Uint8Array {
  return Model.encode({ files: files.map(({ name, bytes }) => ({ name, content: bytes })) }).finish();
}

/** The model's class for each point, for inputs that have no labels. */
export function predict(
  files: ModelFiles,
  normalisation: { mean?: number[]; std?: number[] },
  points: Float32Array[],
): number[] {
  const { network, classes } = asClassifier(importModel(files, normalisation).network);
  return new Classifier(network).classify(points).map(({ scores }) => predictedClass(scores, classes));
}
