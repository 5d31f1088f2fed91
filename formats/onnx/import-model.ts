import { reciprocal } from "../../core/network/inexact.js";
import type { Network } from "../../core/network/network.js";
import { NetworkBuilder } from "../../core/network/network-builder.js";
import { type DecodedModel, decodeModel, isDefaultDomain } from "./decode-model.js";
import { intoBatch, outOfBatch } from "./fixed-batch.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { checkModelLimit } from "./limits.js";
import { lowerGraph, type ModelLayer } from "./lower-graph.js";
import type { ModelFiles } from "./model-files.js";
import { inputOf, type Layout, type ModelInput } from "./model-input.js";
import { type ModelOutput, outputOf } from "./model-output.js";
import { type ElementNormalisation, type Normalisation, spreadNormalisation } from "./normalisation.js";
import { invalid, quoted, unsupported, within } from "./refusal.js";

import { describeShape, sizeOf } from "./shape.js";
import type { TailOperator } from "./tail.js";
import { constant, mapConstant, rowsOf, type Tensor, tensorOf, weightedSum } from "./tensor.js";
import { checkOperators } from "./unsupported-nodes.js";

export type { Layout, ModelLayer, Normalisation };

const OLDEST_OPSET = 7;

export interface ImportedModel {
  /** From inputs before normalisation to the scores before any tail. See `asClassifier`. */
  readonly network: Network;
  /** Without the batch axis. */
  readonly inputShape: readonly number[];
  /** A guess. Undefined where the input has no channel axis. */
  readonly layout: Layout | undefined;
  readonly channels: number;
  readonly outputSize: number;
  /** If set, the network ranks the classes as the model does, but its outputs are not the model's. */
  readonly droppedTail?: TailOperator;
  /** What the model calls its classes, in the order of its scores. */
  readonly classNames?: readonly string[];
  readonly notes: readonly string[];
  readonly layers: readonly ModelLayer[];
  readonly opset: number;
  readonly signature: Signature;
}

/** How to run the original files. */
export interface Signature extends Pick<ModelOutput, "raw" | "final" | "threshold"> {
  readonly inputName: string;
  readonly inputType: "float32" | "float64";
  /** With the batch axis, if the model has one. */
  readonly inputShape: readonly number[];
  readonly batch: number;

  readonly normalisation: ElementNormalisation;
}

/** Lowers an ONNX model to a network, or refuses it. `ReferenceModel.compare` checks the result. */
export function importModel(files: ModelFiles, normalisation: Normalisation = {}): ImportedModel {
  const [main, ...others] = files;
  if (main === undefined) throw invalid("no model was given; supply an .onnx file");
  return within(main.name || "the model", () => {
    checkModelLimit(
      "bytes",
      files.reduce((total, { bytes }) => total + bytes.length, 0),
    );
    const model = decodeModel(main.bytes);
    const opset = opsetOf(model);
    const input = inputOf(model.graph);
    checkOperators(model.graph, [input.name]);
    checkExtras(model);

    const builder = new NetworkBuilder(sizeOf(input.shape));
    const spread = spreadNormalisation(normalisation, input);
    const scope = {
      builder,
      opset,
      batch: input.batch,
      sideFiles: new Map(others.map(({ name, bytes }) => [name, bytes])),
    };
    const first = normalised(builder, input, spread);
    const lower = () =>
      lowerGraph(scope, model.graph, new Map([[input.name, intoBatch(builder, input, first)]]));
    const { outputs, layers } =
      input.batch > 1
        ? within(`with its fixed batch of ${input.batch} (try exporting a batch of 1)`, lower)
        : lower();
    const { scores: batchScores, droppedTail, classNames, ...probes } = outputOf(model.graph, outputs);
    const scores = outOfBatch(builder, input, batchScores);

    return {
      network: builder.finish(rowsOf(scores)),
      inputShape: input.shape,
      layout: input.layout,
      channels: input.channels,
      outputSize: sizeOf(scores.shape),
      droppedTail,
      classNames,
      notes: [...notesOnInput(input), ...notesOnOutput({ scores, droppedTail, classNames })],
      layers,
      opset,
      signature: {
        inputName: input.name,
        inputType: input.type === Type.DOUBLE ? "float64" : "float32",
        inputShape: input.fullShape,
        batch: input.batch,
        normalisation: spread,
        ...probes,
      },
    };
  });
}

function opsetOf({ opsetImport }: DecodedModel): number {
  const opset = Number(opsetImport.findLast(({ domain }) => isDefaultDomain(domain))?.version ?? 0);
  if (opset >= OLDEST_OPSET) return opset;
  throw unsupported(`it uses opset ${opset}; export it with opset ${OLDEST_OPSET} or later`);
}

/** Parts of a file that a runtime would read and this importer does not. */
function checkExtras({ functions, graph }: DecodedModel): void {
  if (functions.length > 0) {
    throw unsupported("it defines functions; inline them with onnx.inliner.inline_local_functions");
  }
  if (graph.sparseInitializer.length > 0)
    throw unsupported("it has sparse weights; export them as dense tensors");
}

function normalised(builder: NetworkBuilder, input: ModelInput, { mean, std }: ElementNormalisation): Tensor {
  const { shape, type } = input;
  const centred = weightedSum(
    builder,
    [tensorOf(builder.input, shape, type), 1],
    [constant(shape, mean), -1],
  );
  return weightedSum(builder, [centred, mapConstant(constant(shape, std), reciprocal)]);
}

function notesOnInput({ batch, type }: ModelInput): string[] {
  const notes: string[] = [];
  if (batch > 1) {
    notes.push(`The model takes a fixed batch of ${batch}. Each input is verified as the first of a batch.`);
  }
  if (type === Type.DOUBLE) {
    notes.push("The model is in float64. If ONNX Runtime cannot run it so, it checks a float32 copy.");
  }
  return notes;
}

function notesOnOutput(output: Pick<ModelOutput, "scores" | "droppedTail" | "classNames">): string[] {
  const { scores, droppedTail, classNames } = output;
  const notes: string[] = [];
  if (droppedTail) notes.push(`The final ${droppedTail} is dropped: it does not change which class wins.`);
  if (sizeOf(scores.shape) === 1) {
    notes.push("The model has one output. As a classifier, it gives class 1 where its score is above 0.");
  }
  if (scores.shape.filter((length) => length > 1).length > 1) {
    notes.push(`The output of shape ${describeShape(scores.shape)} is read as one list of scores.`);
  }
  if (classNames?.some((name, index) => name !== String(index))) {
    const shown = classNames.slice(0, 10).map((name, index) => `${index} is ${quoted(name)}`);
    notes.push(`Classes are counted by position: ${shown.join(", ")}${classNames.length > 10 ? ", …" : ""}.`);
  }
  return notes;
}
