import type { InferenceSession } from "onnxruntime-web";
import { BatchproofError, messageOf } from "../core/errors.js";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import { GRIDS, nearestOn } from "../importer/grid.js";
import { decoded } from "../importer/heads/decoding.js";
import type { ImportedModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import type { InputPart } from "../importer/model-input.js";
import type { Probe } from "../importer/model-output.js";
import { compareScores } from "./compare-scores.js";
import { feedOf, numbersOf } from "./feeds.js";
import { loadOnnxRuntime, type OnnxRuntime } from "./onnx-runtime.js";
import { openSession } from "./open-session.js";

/** A call through an open batch axis takes as many points as have about this many values in the network. */
const VALUES_PER_CALL = 2 ** 20;
/** The points that a caller with very many should give `runAll` at a time, so as not to hold all their outputs. */
export const POINTS_AT_ONCE = 4096;
/** How far rounding may move an output between a batch and a single call, as a share of the largest. */
const BATCH_TOLERANCE = 1e-4;

/**
 * The original files in ONNX Runtime, which has the last word on imports and counterexamples. Ending a
 * worker that is inside ONNX Runtime aborts the process, so a worker must call it under `guardNative`.
 *
 * Points are in the units of ε. The normalisation that the model was imported with is applied here, and
 * each value then goes to the nearest number of its input's type.
 */
export class ReferenceModel {
  private readonly parts: readonly InputPart[];
  /** Whether many points in one call give what each gives alone. Undefined until that is tried. */
  private takesBatches: boolean | undefined;

  private constructor(
    private readonly runtime: OnnxRuntime,
    private readonly session: InferenceSession,
    private readonly name: string,
    private readonly model: ImportedModel,
    /** Whether the session runs a float32 copy of a float64 model. */
    readonly isCopy: boolean,
  ) {
    const { parts, hasOpenBatch } = model.signature;
    this.parts = parts.map((part) =>
      isCopy && part.type === Type.DOUBLE
        ? { ...part, type: Type.FLOAT, grid: GRIDS[Type.FLOAT] ?? part.grid }
        : part,
    );
    if (!hasOpenBatch) this.takesBatches = false;
  }

  static async open(files: ModelFiles, model: ImportedModel, given?: OnnxRuntime): Promise<ReferenceModel> {
    const runtime = given ?? (await loadOnnxRuntime());
    const name = files[0].name || "the model";
    const { session, isCopy } = await openSession(runtime, files, model).catch((error) =>
      refuse(name, error),
    );
    return new ReferenceModel(runtime, session, name, model, isCopy);
  }

  /** The model's output: probabilities, if it ends in a Softmax or Sigmoid. */
  async run(point: ArrayLike<number>): Promise<Float64Array> {
    return (await this.read(this.model.signature.final, [point]))[0];
  }

  /** What the imported network's outputs stand for. */
  async scoresAt(points: readonly ArrayLike<number>[]): Promise<Float64Array[]> {
    const { raw } = this.model.signature;
    return (await this.runAll(points, raw)).map((own) => own.map((y) => raw.sign * (y - raw.threshold)));
  }

  /** `run` for many points, in few calls where the batch axis is open. */
  async runAll(
    points: readonly ArrayLike<number>[],
    probe = this.model.signature.final,
  ): Promise<Float64Array[]> {
    const { network } = this.model;
    const perCall = Math.ceil(VALUES_PER_CALL / network.outputs.end);
    const outputs: Float64Array[] = [];
    if (points.length > 2) this.takesBatches ??= await this.triesBatch(points.slice(0, 3));
    while (outputs.length < points.length) {
      const next = points.slice(outputs.length, outputs.length + (this.takesBatches ? perCall : 1));
      for (const output of await this.read(probe, next)) outputs.push(output);
    }
    return outputs;
  }

  /** The largest deviation of the imported network's scores on a few seeded points. Refuses a large one. */
  compare(): Promise<number> {
    return compareScores(this.name, this.model, {
      received: (point) => this.received(point),
      scores: async (point) => (await this.scoresAt([point]))[0],
    });
  }

  close(): Promise<void> {
    return this.session.release();
  }

  /** A file may leave its batch axis open and still reshape to a batch of one, or mix the members. */
  private async triesBatch(points: readonly ArrayLike<number>[]): Promise<boolean> {
    const { raw } = this.model.signature;
    const [inBatch, final] = [
      await this.read(raw, points).catch(() => undefined),
      await this.read(this.model.signature.final, points).catch(() => undefined),
    ];
    if (inBatch === undefined || final === undefined) return false;
    for (const [i, point] of points.entries()) {
      const [alone] = await this.read(raw, [point]);
      if (!isClose(alone, inBatch[i]) || !isClose(await this.run(point), final[i])) return false;
    }
    return true;
  }

  /** Writes the normalised point into a row of `inputs`. */
  private normalise(point: ArrayLike<number>, inputs: Float64Array, row = 0): void {
    const { mean, std } = this.model.signature.normalisation;
    if (point.length !== mean.length) {
      throw new BatchproofError(
        "invalid_input",
        `${this.name} takes ${mean.length} values, not ${point.length}`,
      );
    }
    for (let i = 0; i < mean.length; i++) inputs[row * mean.length + i] = (point[i] - mean[i]) / std[i];
  }

  /** The point that the model is given in place of this one. */
  private received(point: Float64Array): Float64Array {
    const { mean, std } = this.model.signature.normalisation;
    const input = new Float64Array(mean.length);
    this.normalise(point, input);
    for (const { grid, start, size } of this.parts) {
      for (let i = start; i < start + size; i++) input[i] = nearestOn(grid, input[i]) * std[i] + mean[i];
    }
    return input;
  }

  /** A tensor's values for each point, from one call. */
  private async read(
    { name, decodings }: Probe,
    points: readonly ArrayLike<number>[],
  ): Promise<Float64Array[]> {
    // The import fills the rest of a fixed batch with zeros, so copies here show whether the rest matters.
    const { signature, categoricals } = this.model;
    const rows = points.length * signature.batch;
    const inputs = new Float64Array(rows * signature.normalisation.mean.length);
    for (let row = 0; row < rows; row++)
      this.normalise(points[Math.floor(row / signature.batch)], inputs, row);
    const feeds = Object.fromEntries(
      this.parts.map((part) => [part.name, feedOf(this.runtime, part, inputs, rows, categoricals)]),
    );
    const results = await this.session.run(feeds, [name]).catch((error) => refuse(this.name, error));
    const output = numbersOf(results[name]);
    const size = output.length / rows;
    return points.map((_, i) => decoded(output.slice(i * size, (i + 1) * size), decodings));
  }
}

function isClose(expected: Float64Array, actual: Float64Array): boolean {
  const largest = expected.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return (
    expected.length === actual.length &&
    expected.every((value, i) => Math.abs(value - actual[i]) <= BATCH_TOLERANCE * largest)
  );
}

function refuse(name: string, error: unknown): never {
  const reason = messageOf(error).replace(/\s+/g, " ").trim();
  throw new BatchproofError(
    "unsupported",
    `${name}: ONNX Runtime, which checks every import and counterexample, cannot run it (${reason}); ` +
      "export it again, in float32 and with an opset that ONNX Runtime knows",
    { cause: error },
  );
}
