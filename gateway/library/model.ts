import { Classifier } from "../../core/classify.js";
import { BatchproofError } from "../../core/errors.js";
import { asClassifier, predictedClass } from "../../core/network/classifier.js";
import { type ImportedModel, importModel } from "../../formats/onnx/import-model.js";
import { type ModelFiles, readModelFiles } from "../../formats/onnx/model-files.js";
import { Model, type Normalisation } from "../../proto/gen/batchproof/v1/job.js";
import { type JobOptions, listOf } from "./options.js";
import type { Runner } from "./runner.js";

export interface LoadedModel {
  readonly files: ModelFiles;
  /** The serialised `Model`. */
  readonly blob: Uint8Array;
  readonly imported: ImportedModel;
  /** What `imported` has folded in. The inputs, once read, may show that the channels lie another way. */
  readonly folded?: MeanAndStd;
}

interface MeanAndStd {
  readonly mean?: number[];
  readonly std?: number[];
}

/** Folds in the normalisation that the job is likely to have, so that one import serves it throughout. */
export async function loadModel(
  runner: Runner,
  options: Pick<JobOptions, "model" | "mean" | "std">,
): Promise<LoadedModel> {
  const files = await filesOf(options.model);
  const blob = Model.encode({ files: files.map(({ name, bytes }) => ({ name, content: bytes })) }).finish();
  const importWith = async (folded: MeanAndStd): Promise<LoadedModel> => {
    const cached = await runner.importModel?.(blob, messageOf(folded));
    return { files, blob, folded, imported: cached ?? importModel(files, { ...folded, layout: "chw" }) };
  };
  const [mean, std] = [options.mean, options.std].map(listOf);
  if (!mean && !std) return importWith({});
  // Values that do not fit the importer's guess of the layout are judged once the inputs are read.
  return importWith({ mean, std }).catch(() => importWith({}));
}

function messageOf({ mean = [], std = [] }: MeanAndStd): Normalisation {
  return { mean, std, channelsLast: false };
}

/** Whether the model was imported with just these values, given once or per feature. */
function hasFolded({ signature }: ImportedModel, { mean = [0], std = [1] }: MeanAndStd): boolean {
  const equal = (folded: Float64Array, values: number[]) =>
    [1, folded.length].includes(values.length) && folded.every((one, i) => one === values[i % values.length]);
  return equal(signature.normalisation.mean, mean) && equal(signature.normalisation.std, std);
}

/** A job's normalisation, where possible in the form under which the services have cached the model. */
export function normalisationFor({ imported, folded }: LoadedModel, wanted: MeanAndStd): Normalisation {
  return messageOf(folded && hasFolded(imported, wanted) ? folded : wanted);
}

async function filesOf(model: string | Uint8Array): Promise<ModelFiles> {
  if (typeof model === "string") return readModelFiles(model);
  if (model instanceof Uint8Array) return [{ name: "model.onnx", bytes: model }];
  throw new BatchproofError("invalid_input", "model: expected the path of an ONNX file, or its bytes");
}

/** The model's class for each point, for inputs that have no labels. */
export function predict(
  { files, imported }: LoadedModel,
  normalisation: MeanAndStd,
  points: Float32Array[],
): number[] {
  const normalised = hasFolded(imported, normalisation) ? imported : importModel(files, normalisation);
  const { network, classes } = asClassifier(normalised.network);
  return new Classifier(network).classify(points).map(({ scores }) => predictedClass(scores, classes));
}
