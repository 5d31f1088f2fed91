import { Classifier } from "../../core/classify.js";
import { BatchproofError } from "../../core/errors.js";
import { asClassifier, predictedClass } from "../../core/network/classifier.js";
import { type ImportedModel, importModel } from "../../formats/onnx/import-model.js";
import { type ModelFiles, readModelFiles } from "../../formats/onnx/model-files.js";
import { Model } from "../../proto/gen/batchproof/v1/job.js";
import type { Runner } from "./runner.js";

export interface LoadedModel {
  readonly files: ModelFiles;
  /** The serialised `Model`. */
  readonly blob: Uint8Array;
  /** Without any normalisation. */
  readonly imported: ImportedModel;
}

export async function loadModel(runner: Runner, model: string | Uint8Array): Promise<LoadedModel> {
  const files = await filesOf(model);
  const blob = Model.encode({ files: files.map(({ name, bytes }) => ({ name, content: bytes })) }).finish();
  return { files, blob, imported: (await runner.importModel?.(blob)) ?? importModel(files) };
}

async function filesOf(model: string | Uint8Array): Promise<ModelFiles> {
  if (typeof model === "string") return readModelFiles(model);
  if (model instanceof Uint8Array) return [{ name: "model.onnx", bytes: model }];
  throw new BatchproofError("invalid_input", "model: expected the path of an ONNX file, or its bytes");
}

/** The model's class for each point, for inputs that have no labels. */
export function predict(
  { files, imported }: LoadedModel,
  normalisation: { mean?: number[]; std?: number[] },
  points: Float32Array[],
): number[] {
  const normalised = normalisation.mean || normalisation.std ? importModel(files, normalisation) : imported;
  const { network, classes } = asClassifier(normalised.network);
  return new Classifier(network).classify(points).map(({ scores }) => predictedClass(scores, classes));
}
