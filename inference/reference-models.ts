import type { ImportedModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { ReferenceModel } from "./reference-model.js";

/** A model's files, and what the importer made of them. */
export interface ModelSource {
  readonly files: ModelFiles;
  readonly imported: ImportedModel;
}

/** Gives the outputs that a question reads, from the original files. */
export type Reference = Pick<ReferenceModels, "hasCopy" | "run" | "runAll">;

/** The models of one question in ONNX Runtime. A point's outputs are those of each model in turn. */
export class ReferenceModels {
  private constructor(readonly models: readonly ReferenceModel[]) {}

  /** Unless told otherwise, refuses a model that its imported network does not behave like. */
  static async open(sources: readonly ModelSource[], { compares = true } = {}): Promise<ReferenceModels> {
    const models: ReferenceModel[] = [];
    const opened = new ReferenceModels(models);
    try {
      for (const { files, imported } of sources) models.push(await ReferenceModel.open(files, imported));
      for (const model of compares ? models : []) await model.compare();
      return opened;
    } catch (error) {
      await opened.close();
      throw error;
    }
  }

  /** Whether any runs as a float32 copy of a float64 model, which is not that model's last word. */
  get hasCopy(): boolean {
    return this.models.some(({ isCopy }) => isCopy);
  }

  async run(point: ArrayLike<number>): Promise<Float64Array> {
    return (await this.runAll([point]))[0];
  }

  async runAll(points: readonly ArrayLike<number>[]): Promise<Float64Array[]> {
    const each: Float64Array[][] = [];
    for (const model of this.models) each.push(await model.runAll(points));
    return each.length === 1
      ? each[0]
      : points.map((_, p) => Float64Array.from(each.flatMap((own) => [...own[p]])));
  }

  async close(): Promise<void> {
    await Promise.all(this.models.map((model) => model.close()));
  }
}
