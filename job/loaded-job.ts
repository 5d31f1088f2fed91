import type { ImportedModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import type { ReferenceModel } from "../inference/reference-model.js";
import type { Inputs } from "./input-set.js";
import type { Problem } from "./problem.js";

/** A job's model and inputs, which fit each other and its settings. */
export interface LoadedJob {
  readonly problem: Problem;
  readonly inputs: Inputs;
  readonly files: ModelFiles;
  readonly model: ImportedModel;
  /** The original file in ONNX Runtime. Fails if the imported network disagrees with it. */
  reference(): Promise<ReferenceModel>;
}
