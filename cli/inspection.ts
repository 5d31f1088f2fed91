import { quoteAll } from "../core/bad-input.js";
import {
  connectionCount,
  hasOperators,
  isLinear,
  isNonlinear,
  neuronCount,
} from "../core/network/network.js";
import { Schedule } from "../core/search/schedule.js";
import type { ImportedModel, ImportOptions } from "../importer/import-model.js";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { fastestBackend } from "../inference/native-backend.js";
import { fastestKernels } from "../inference/native-kernels.js";
import { ReferenceModel } from "../inference/reference-model.js";
import { hashModel } from "../results/model.js";
import { workerLimits } from "../runtime/workers/limits.js";
import { printable, table } from "./format.js";

export async function inspect(path: string, options: ImportOptions) {
  const files = await readModelFiles(path);
  const imported = importModel(files, { ...options, arithmetic: "model" });
  const { network } = imported;
  const reference = await ReferenceModel.open(files, imported);
  return {
    modelHash: hashModel(files),
    opset: imported.opset,
    inputShape: imported.signature.inputShape,
    layout: imported.layout ?? null,
    featureNames: imported.featureNames ?? null,
    categoricals: imported.categoricals.map(({ feature, words, values, takesOthers }) => ({
      feature,
      categories: words ?? values,
      takesOthers,
    })),
    scalesPixels: imported.scalesPixels,
    outputs: imported.outputSize,
    classNames: imported.classNames ?? null,
    relus: neuronCount(network),
    reluLayers: network.layers.filter((layer) => !isLinear(layer)).length,
    hasCurves: network.layers.some(isNonlinear),
    connections: connectionCount(network),
    form: hasOperators(network) ? "tensors" : "rows",
    backend: fastestBackend().name,
    kernels: fastestKernels()[0],
    hasLinearBounds: new Schedule(network, workerLimits()).reachesNeurons,
    layers: imported.layers.map(({ name, operator, shape, neurons }) => ({ name, operator, shape, neurons })),
    largestDeviation: await reference.compare().finally(() => reference.close()),
    notes: [...imported.notes, ...detailsOf(imported)],
  };
}

/** A run does not print these, since there is nothing to do about them. */
function detailsOf({ grids, droppedHead }: ImportedModel): string[] {
  const inFloat64 = "The model is in float64. If ONNX Runtime cannot run it so, it checks a float32 copy.";
  return [
    ...(grids.some(({ kind }) => kind === "float64") ? [inFloat64] : []),
    ...(droppedHead ? [`The final ${droppedHead} is dropped: it does not change which class wins.`] : []),
  ];
}

const shapeText = (shape: readonly number[]) => shape.join(" × ");

/** What can be proved of a model of this size and kind. */
function reachOf({ hasLinearBounds, hasCurves }: { hasLinearBounds: boolean; hasCurves: boolean }): string {
  if (!hasLinearBounds)
    return "only for a tiny ε, as it is too large for linear bounds on each neuron. The attack runs at any ε";
  return hasCurves
    ? "by intervals, linear bounds and branching, under --strategy auto. Bounds loosen with each nonlinear layer"
    : "by intervals, linear bounds and branching, which decide any ε given the time";
}

export function textOf(facts: Awaited<ReturnType<typeof inspect>>): string {
  const { inputShape, layout, outputs, classNames, relus, reluLayers, layers, notes } = facts;
  const neuronName = facts.hasCurves ? "ReLUs and other activations" : "ReLUs";
  const overview = [
    ["Input", shapeText(inputShape) + (layout ? ` (${layout})` : "")],
    ...facts.categoricals.map(({ feature, categories }, row) => [
      row === 0 ? "Categories" : "",
      `${facts.featureNames?.[feature] ?? `column ${feature}`}: ${quoteAll(categories)}`,
    ]),
    ["Outputs", outputs + (classNames ? ` (${classNames.join(", ")})` : "")],
    [neuronName, `${relus} in ${reluLayers} ${reluLayers === 1 ? "layer" : "layers"}`],
    [
      "Connections",
      `${facts.connections}, ${facts.form === "rows" ? "unrolled into rows" : "kept as tensors"}`,
    ],
    [
      "Back end",
      facts.form === "rows"
        ? `${facts.kernels}; tensors would run on ${facts.backend}`
        : `${facts.backend}; ${facts.kernels} for linear bounds`,
    ],
    ["Proofs", reachOf(facts)],
    ["Deviation", `at most ${facts.largestDeviation.toExponential(1)} from ONNX Runtime, on sample points`],
    ["Opset", facts.opset],
    ["SHA-256", facts.modelHash],
  ];
  const rows = layers.map(({ name, operator, shape, neurons }) => [
    name,
    operator,
    shapeText(shape),
    neurons || "",
  ]);
  const scaling = facts.scalesPixels ? ["The model takes pixels from 0 to 255, and scales them itself."] : [];
  const blocks = [table(overview, 2), table([["Node", "Operator", "Shape", neuronName], ...rows], 3)];
  return [...blocks, ...[...notes, ...scaling].map((note) => `Note: ${printable(note)}`)].join("\n\n");
}
