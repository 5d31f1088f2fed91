import type { InferenceSession } from "onnxruntime-web";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { evaluate, preActivations } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { ModelProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import type { ImportedModel } from "./import-model.js";
import type { ModelFiles } from "./model-files.js";
import type { Probe } from "./model-output.js";
import { loadOnnxRuntime, type OnnxRuntime } from "./onnx-runtime.js";
import { unsupported } from "./refusal.js";
import { retypeModel } from "./retype-model.js";

const SESSION_OPTIONS: InferenceSession.SessionOptions = {
  // The file as it is written, not as an optimiser would rewrite it.
  graphOptimizationLevel: "disabled",
  intraOpNumThreads: 1,
  interOpNumThreads: 1,
  logSeverityLevel: 4,
  extra: { session: { intra_op: { allow_spinning: "0" }, inter_op: { allow_spinning: "0" } } },
};

/** The comparison draws one point from each of these ranges. */
const RANGES = [
  [0, 1],
  [0, 1],
  [-1, 1],
  [-4, 4],
];
/** What float32 rounding may explain, as shares of the largest score and of the largest value on the way. */
const SCORE_TOLERANCE = 1e-3;
const VALUE_TOLERANCE = 1e-5;
const REPORT = "please report this model";

/**
 * The original files in ONNX Runtime, which has the last word on imports and counterexamples. Use it on
 * the main thread only: ending a worker that is inside ONNX Runtime aborts the process.
 *
 * Points are in the units of ε. The normalisation that the model was imported with is applied here.
 */
export class ReferenceModel {
  private constructor(
    private readonly runtime: OnnxRuntime,
    private readonly session: InferenceSession,
    private readonly name: string,
    private readonly model: ImportedModel,
    /** Whether the session runs a float32 copy of a float64 model. */
    private readonly isCopy: boolean,
  ) {}

  static async open(files: ModelFiles, model: ImportedModel, given?: OnnxRuntime): Promise<ReferenceModel> {
    const runtime = given ?? (await loadOnnxRuntime());
    const [main, ...sideFiles] = files;
    const name = main.name || "the model";
    // PyTorch writes an empty side file beside a small model, and ONNX Runtime fails if it is given one.
    const externalData = sideFiles
      .filter(({ bytes }) => bytes.length > 0)
      .map((file) => ({ path: file.name, data: file.bytes }));
    const { raw, final, inputType } = model.signature;
    const load = async (bytes: Uint8Array, isCopy: boolean) => {
      const session = await runtime.InferenceSession.create(bytes, { ...SESSION_OPTIONS, externalData });
      return new ReferenceModel(runtime, session, name, model, isCopy);
    };
    return load(exposing(main.bytes, [raw, final]), false)
      .catch((error) => {
        // Many operators, Conv among them, have no float64 kernel.
        if (inputType !== "float64" || !messageOf(error).includes("Could not find an implementation"))
          throw error;
        return load(retypeModel(files, Type.FLOAT, [raw.name, final.name]), true);
      })
      .catch((error) => refuse(name, error));
  }

  /** The model's output: probabilities, if it ends in a Softmax or Sigmoid. */
  run(point: ArrayLike<number>): Promise<Float64Array> {
    return this.read(this.model.signature.final, point);
  }

  /** Whether the label is not strictly highest at the point. An output with a NaN refutes nothing. */
  async refutes(point: ArrayLike<number>, label: number): Promise<boolean> {
    const { network, signature } = this.model;
    if (this.isCopy && !isRefuted(evaluate(network, point), 0, label)) return false;
    return isRefuted(await this.run(point), signature.threshold, label);
  }

  /** The largest deviation of the imported network's scores on a few seeded points. Refuses a large one. */
  async compare(): Promise<number> {
    const { network, signature } = this.model;
    const random = seededRandom(1);
    let largest = 0;
    for (const [low, high] of RANGES) {
      const point = Float32Array.from({ length: network.inputSize }, () => low + (high - low) * random());
      const values = preActivations(network, point);
      const ours = values.subarray(network.outputs.start);
      const theirs = await this.read(signature.raw, point);
      if (theirs.length !== ours.length) {
        throw unsupported(
          `${this.name}: ONNX Runtime gives ${theirs.length} scores, not ${ours.length}; ${REPORT}`,
        );
      }
      const deviation = magnitude(ours.map((score, i) => score - theirs[i]));
      if (!(deviation <= SCORE_TOLERANCE * magnitude(ours) + VALUE_TOLERANCE * magnitude(values))) {
        throw unsupported(
          `${this.name}: its scores in ONNX Runtime differ by ${deviation.toPrecision(3)} from those of the ` +
            `imported network, so it is not verified; unless its weights are too large for float32, ${REPORT}`,
        );
      }
      largest = Math.max(largest, deviation);
    }
    return largest;
  }

  close(): Promise<void> {
    return this.session.release();
  }

  private async read({ name }: Probe, point: ArrayLike<number>): Promise<Float64Array> {
    const { inputName, inputShape, batch, normalisation } = this.model.signature;
    const inputType = this.isCopy ? "float32" : this.model.signature.inputType;
    const { mean, std } = normalisation;
    if (point.length !== mean.length) {
      throw new BatchproofError(
        "invalid_input",
        `${this.name} takes ${mean.length} values, not ${point.length}`,
      );
    }
    const input = mean.map((centre, i) => (point[i] - centre) / std[i]);
    // The import fills the rest of a fixed batch with zeros, so copies here show whether the rest matters.
    const data = new (inputType === "float32" ? Float32Array : Float64Array)(batch * input.length);
    for (let slot = 0; slot < batch; slot++) data.set(input, slot * input.length);
    const feeds = { [inputName]: new this.runtime.Tensor(inputType, data, inputShape) };
    const results = await this.session.run(feeds, [name]).catch((error) => refuse(this.name, error));
    const output = results[name].data as Float32Array | Float64Array;
    return new Float64Array(output.subarray(0, output.length / batch));
  }
}

function isRefuted(output: Float64Array, threshold: number, label: number): boolean {
  const scores = output.length === 1 ? Float64Array.of(threshold, output[0]) : output;
  return (
    !scores.some(Number.isNaN) && scores.some((score, rival) => rival !== label && score >= scores[label])
  );
}

function magnitude(values: Float64Array): number {
  return values.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);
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

/** Lists inner tensors among the outputs. Protobuf merges appended messages, so the file's bytes stay as they are. */
function exposing(bytes: Uint8Array, probes: readonly Probe[]): Uint8Array {
  const hidden = new Map(probes.filter(({ declared }) => !declared).map(({ name, type }) => [name, type]));
  if (hidden.size === 0) return bytes;
  const output = [...hidden].map(([name, elemType]) => ({ name, type: { tensorType: { elemType } } }));
  return Buffer.concat([bytes, ModelProto.encode(ModelProto.fromPartial({ graph: { output } })).finish()]);
}
