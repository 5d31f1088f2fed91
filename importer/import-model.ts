import { BatchproofError } from "../core/errors.js";
import { withResolution } from "../core/network/classifier.js";
import { reciprocal } from "../core/network/inexact.js";
import type { Network } from "../core/network/network.js";
import { type Form, NetworkBuilder } from "../core/network/network-builder.js";
import { type Categorical, indicatorCount } from "./categories/categorical.js";
import { cutLookups } from "./categories/cut-lookups.js";
import { fillsOf } from "./categories/fills.js";
import { type DecodedModel, decodeModel, isDefaultDomain } from "./decode-model.js";
import { inFittingForm } from "./fitting-form.js";
import { intoBatch, outOfBatch } from "./fixed-batch.js";
import { checkForeseenSize } from "./foreseen-size.js";
import { type GraphProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import type { Grid } from "./grid.js";
import { markDecisions } from "./heads/mark-decisions.js";
import { notesOnCategories, notesOnClasses, notesOnInput, notesOnRanking } from "./import-notes.js";
import { checkModelLimit } from "./limits.js";
import { lowerGraph, type ModelLayer } from "./lower-graph.js";
import { withMasksRaised } from "./masks.js";
import type { ModelFiles } from "./model-files.js";
import {
  declaredInputShape,
  featureNamesOf,
  gridsOf,
  inputOf,
  type Layout,
  type ModelInput,
} from "./model-input.js";
import {
  chooseAmong,
  type Ending,
  type ModelOutput,
  outputOf,
  type Probe,
  wantedOutputs,
} from "./model-output.js";
import { neededNodes } from "./needed-nodes.js";
import { withNonlinearitiesIfNeeded } from "./nonlinear/fitting-nonlinearities.js";
import { type End, withNonlinearities } from "./nonlinear/with-nonlinearities.js";
import { type ElementNormalisation, type Normalisation, spreadNormalisation } from "./normalisation.js";
import { hasLabelOutput, type Kept, linkOfShares, numbersOutputOf, wantedNumbers } from "./numbers-output.js";
import type { DeclaredShape } from "./open-axes.js";
import { type OtherMeaning, otherMeaningOf } from "./other-meaning.js";
import { scalesPixels } from "./pixel-scaling.js";
import { type Arithmetic, precisionFor } from "./precision.js";
import { invalid, unlessRefused, unsupported, within } from "./refusal.js";
import { rewritten } from "./rewrite/table.js";
import { sizeOf } from "./shape.js";
import {
  constant,
  gather,
  mapConstant,
  reshaped,
  rowsOf,
  type Tensor,
  tensorOf,
  weightedSum,
} from "./tensor.js";
import { checkOperators } from "./unsupported-nodes.js";
import { OLDEST_RUNNABLE_OPSET } from "./upgrade-model.js";

export type { DeclaredShape, Grid, Layout, ModelLayer, Normalisation };

const NEEDS_RELUS = "--strategy batch and single need a piecewise-linear model; verify with --strategy auto";

export interface ImportOptions extends Normalisation {
  /** Which of the model's outputs holds the scores. */
  readonly output?: string;
  /** Whether the class is that of the lowest score, unless the graph itself picks one. */
  readonly lowestWins?: boolean;
  /** By default the network need only rank the classes as the model does. */
  readonly keeps?: Kept;
  /** The shape of one input of the user's data. It settles the axes that the file leaves open. */
  readonly inputShape?: readonly number[];
  /** What the network's errors must cover. `exact` by default. */
  readonly arithmetic?: Arithmetic;
  /** Unroll a large model too, or refuse it: for solvers that read only rows. */
  readonly unroll?: boolean;
  /** Lower every Softmax as a quotient, which is what certificates before format version 3 are about. */
  readonly softmaxAsQuotient?: boolean;
  /** Refuse a model that is not piecewise linear. */
  readonly needsRelus?: boolean;
}

export interface ImportedModel extends Ending {
  /**
   * From inputs before normalisation, and then the indicators of their `categoricals`, to the scores before any
   * output head. See `asClassifier`.
   */
  readonly network: Network;
  /** Without the batch axis. */
  readonly inputShape: readonly number[];
  /** A guess. Undefined where the input has no channel axis. */
  readonly layout: Layout | undefined;
  readonly channels: number;
  /** The numbers that the model can receive, after normalisation: one grid for all elements, or one for each. */
  readonly grids: readonly Grid[];
  /** The columns that it looks up in an encoder or an embedding, or reads as a mask. */
  readonly categoricals: readonly Categorical[];
  /** Where it has imputers: for each feature, the number that stands for a missing value, or else NaN. */
  readonly fills?: Float64Array;
  /** Where the model names its columns. */
  readonly featureNames?: readonly string[];
  /** Whether the graph shows that it takes pixels from 0 to 255. */
  readonly scalesPixels: boolean;
  /** The narrowest floats among the model's inputs and scores. */
  readonly precision: "float64" | "float32" | "float16";
  readonly outputSize: number;
  /** Of the network's outputs, as the graph has them. */
  readonly outputShape: readonly number[];
  readonly otherMeaning?: OtherMeaning;
  readonly notes: readonly string[];
  readonly layers: readonly ModelLayer[];
  readonly opset: number;
  readonly signature: Signature;
}

/** How to run the original files. */
export interface Signature
  extends Pick<ModelOutput, "raw" | "final">,
    Pick<ModelInput, "parts" | "batch" | "hasOpenBatch"> {
  /** With the batch axis, if the model has one. Of all inputs joined, if it has several. */
  readonly inputShape: readonly number[];
  readonly normalisation: ElementNormalisation;
}

/** `written` is the graph before its composite operators were rewritten. */
type RewrittenModel = DecodedModel & { readonly written: GraphProto };

/** The shape of one input as the file states it, without the batch axis. Undefined stands for an open axis. */
export function declaredInputOf(files: ModelFiles): DeclaredShape {
  return withModel(files, ({ graph }) => declaredInputShape(graph));
}

/** Lowers an ONNX model to a network, or refuses it. `ReferenceModel.compare` checks the result. */
export function importModel(files: ModelFiles, options: ImportOptions = {}): ImportedModel {
  return withModel(files, (model) => {
    const lower = (own: ImportOptions) =>
      withNonlinearitiesIfNeeded(
        (end) => inFittingForm((form) => lowerModel(model, files, own, form, end), own.unroll),
        own.needsRelus ? NEEDS_RELUS : undefined,
      );
    const imported = lower(options);
    if (options.keeps !== "logits") return imported;
    // Read as a classifier, a model names its classes, and shows whether its one number changes class at a half.
    const asRanking = (output?: string) =>
      lower({ ...options, keeps: undefined, arithmetic: "exact", output });
    const { classNames } = hasLabelOutput(model.graph) ? asRanking() : imported;
    const isCutAtHalf = () =>
      unlessRefused(() => asRanking(options.output))?.signature.final.threshold === 0.5;
    const link = imported.link ?? linkOfShares(imported.network, isCutAtHalf);
    return { ...imported, classNames, link, notes: [...imported.notes, ...notesOnClasses({ classNames })] };
  });
}

function lowerModel(
  model: RewrittenModel,
  files: ModelFiles,
  options: ImportOptions,
  form: Form,
  end?: End,
): ImportedModel {
  const opset = opsetOf(model);
  const input = inputOf(model.graph, options.inputShape);
  const { parts, batch, hasOpenBatch } = input;
  const { keeps, lowestWins, output } = options;
  const wanted = keeps ? wantedNumbers(model.graph, keeps, output) : wantedOutputs(model.graph, output);
  const sideFiles = new Map(files.slice(1).map(({ name, bytes }) => [name, bytes]));
  const cut = cutLookups(model.graph, input, wanted, { opset, batch, sideFiles });
  const inputNames = [...parts.map(({ name }) => name), ...cut.names];
  const graph = markDecisions(
    end
      ? withNonlinearities(cut.graph, inputNames, wanted, keeps && end === "verified" ? "none" : end)
      : cut.graph,
    inputNames,
    wanted,
  );
  orChoosing(wanted, () => checkOperators(graph, inputNames, wanted));

  checkForeseenSize(graph, parts);

  const rounding = precisionFor(options.arithmetic ?? "exact", model.graph, input, wanted);
  const inputSize = sizeOf(input.shape) + indicatorCount(cut.categoricals);
  const builder = new NetworkBuilder(inputSize, rounding, form, end !== undefined);
  const normalisation = spreadNormalisation(options, input, cut.categoricals);
  const first = normalised(builder, input, normalisation);
  const notes = new Set<string>();
  const inputs = () => new Map([...intoBatch(builder, input, first), ...cut.tensorsOf(builder)]);
  const lower = () =>
    orChoosing(wanted, () =>
      lowerGraph(
        {
          builder,
          opset,
          batch,
          sideFiles,
          notes,
          allowsPositions: keeps === "logits",
          softmaxAsQuotient: options.softmaxAsQuotient,
        },
        graph,
        inputs(),
        wanted,
      ),
    );
  const { outputs, layers } =
    batch > 1 ? within(`with its fixed batch of ${batch} (try exporting a batch of 1)`, lower) : lower();
  const {
    scores: batchScores,
    raw,
    final,
    note,
    resolution,
    ...ending
  } = keeps
    ? numbersOutputOf({ builder, keeps }, graph, wanted, outputs)
    : outputOf({ builder, batch, lowestWins }, graph, wanted, outputs);
  const own = outOfBatch(builder, input, batchScores);
  const scores = keeps && !ending.droppedHead ? own : withMasksRaised(builder, own);
  const inputShape = parts.length === 1 ? parts[0].fullShape : [batch, ...input.shape];

  const network = builder.finish(rowsOf(scores));
  const precision = precisionOf([...parts.map(({ loweredType }) => loweredType), raw.type, final.type]);

  return {
    network: resolution ? withResolution(network, resolution) : network,
    inputShape: input.shape,
    layout: input.layout,
    channels: input.channels,
    grids: gridsOf(input),
    categoricals: cut.categoricals,
    fills: fillsOf(model.graph, input, wanted, { opset, batch, sideFiles })?.map((fill, i) =>
      normalisation.mean[i] === 0 && normalisation.std[i] === 1 ? fill : Number.NaN,
    ),
    featureNames: featureNamesOf(input),
    scalesPixels: scalesPixels(graph, input, sideFiles),
    precision,
    outputSize: sizeOf(scores.shape),
    outputShape: batch > 1 ? [1, ...scores.shape] : scores.shape,
    otherMeaning: otherMeaningOf(model.graph, wanted, scores.shape),
    ...ending,
    notes: [
      ...notesOnInput(input, rounding !== undefined),
      ...notesOnCategories(cut.categoricals, featureNamesOf(input)),
      ...notes,
      ...(keeps ? [] : notesOnRanking({ scores, raw, final, note })),
      ...notesOnClasses(ending),
    ],
    layers,
    opset,
    signature: {
      parts,
      batch,
      hasOpenBatch,
      inputShape,
      normalisation,
      raw: shownIn(model, raw),
      final: shownIn(model, final),
    },
  };
}

/** Decodes the model, rewrites its composite operators, and names its file in any refusal. */
function withModel<T>(files: ModelFiles, use: (model: RewrittenModel) => T): T {
  const [main] = files;
  if (main === undefined) throw invalid("no model was given; supply an .onnx file");
  return within(main.name || "the model", () => {
    checkModelLimit(
      "bytes",
      files.reduce((total, { bytes }) => total + bytes.length, 0),
    );
    const model = decodeModel(main.bytes);
    return use({ ...model, graph: rewritten(model.graph), written: model.graph });
  });
}

/** A tensor from inside a composite operator, such as the scores of a layer that is fused with a Sigmoid, needs nodes of its own. */
function shownIn({ graph, written }: RewrittenModel, probe: Probe): Probe {
  const known = new Set(written.node.flatMap(({ output }) => output));
  const added = neededNodes({ node: graph.node.filter(({ output }) => !known.has(output[0])) }, [probe.name]);
  return added.size > 0 ? { ...probe, nodes: [...added].reverse() } : probe;
}

/** Where there are several outputs, what is refused may lie on the way to one that does not matter. */
function orChoosing<T>(outputs: readonly string[], action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (outputs.length < 2 || !(error instanceof BatchproofError) || error.code !== "unsupported")
      throw error;
    throw unsupported(`${error.message}; also, ${chooseAmong(outputs)}`);
  }
}

/** A file of `ai.onnx.ml` operators alone need not name an opset of the default domain. */
function opsetOf({ opsetImport, graph }: DecodedModel): number {
  const opset = Number(opsetImport.findLast(({ domain }) => isDefaultDomain(domain))?.version ?? 0);
  if (opset > 0) return opset;
  if (!graph.node.some(({ domain }) => isDefaultDomain(domain))) return OLDEST_RUNNABLE_OPSET;
  throw invalid("it does not say which opset it uses; export it again");
}

function precisionOf(types: readonly number[]): ImportedModel["precision"] {
  if (types.includes(Type.FLOAT16)) return "float16";
  return types.includes(Type.FLOAT) ? "float32" : "float64";
}

function normalised(
  builder: NetworkBuilder,
  { shape }: ModelInput,
  { mean, std }: ElementNormalisation,
): Tensor {
  const all = tensorOf(builder.input, [builder.input.bias.length], Type.DOUBLE);
  const row =
    all.shape[0] === mean.length
      ? reshaped(all, shape)
      : gather(builder, all, shape, Int32Array.from(mean.keys()));
  const centred = weightedSum(builder, [row, 1], [constant(shape, mean), -1]);
  return weightedSum(builder, [centred, mapConstant(constant(shape, std), reciprocal)]);
}
