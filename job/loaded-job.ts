import type { ImportedModel } from "../importer/import-model.js";
import type { ModelSource, Reference } from "../inference/reference-models.js";
import type { Question } from "../specifications/specification.js";
import type { Inputs } from "./input-set.js";
import type { Problem } from "./problem.js";

/** A job's model and inputs, which fit each other and its settings. */
export interface LoadedJob {
  readonly problem: Problem;
  readonly inputs: Inputs;
  readonly question: Question;
  /** The model, and then that of `--against`. */
  readonly sources: readonly ModelSource[];
  /** The first of those. */
  readonly model: ImportedModel;
  /** The original files in ONNX Runtime. Fails if an imported network disagrees with them. */
  reference(): Promise<Reference>;
}
