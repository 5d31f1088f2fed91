import type { Command } from "commander";
import { neuronCount } from "../../core/network/network.js";
import { printable, table } from "../format.js";
import { examples } from "../help.js";

export function addInspectCommand(program: Command): void {
  program
    .command("inspect")
    .description("show how a model is read, or why it is refused")
    .argument("<model>", "the ONNX file")
    .option("--json", "print JSON")
    .addHelpText("after", examples("batchproof inspect model.onnx"))
    .action(async (model: string, { json }: { json?: boolean }) => {
      const facts = await inspect(model);
      process.stdout.write(`${json ? JSON.stringify(facts, null, 2) : textOf(facts)}\n`);
    });
}

async function inspect(path: string) {
  const { readModelFiles } = await import("../../formats/onnx/model-files.js");
  const { importModel } = await import("../../formats/onnx/import-model.js");
  const { ReferenceModel } = await import("../../formats/onnx/reference-model.js");
  const { hashModel } = await import("../../formats/results/model.js");
  const files = await readModelFiles(path);
  const imported = importModel(files);
  const reference = await ReferenceModel.open(files, imported);
  return {
    modelHash: hashModel(files),
    opset: imported.opset,
    inputShape: imported.signature.inputShape,
    layout: imported.layout ?? null,
    outputs: imported.outputSize,
    classNames: imported.classNames ?? null,
    relus: neuronCount(imported.network),
    reluLayers: imported.network.layers.length,
    layers: imported.layers.map(({ name, operator, shape, neurons }) => ({ name, operator, shape, neurons })),
    largestDeviation: await reference.compare().finally(() => reference.close()),
    notes: imported.notes,
  };
}

const shapeText = (shape: readonly number[]) => shape.join(" × ");

function textOf(facts: Awaited<ReturnType<typeof inspect>>): string {
  const { inputShape, layout, outputs, classNames, relus, reluLayers, layers, notes } = facts;
  const overview = [
    ["Input", shapeText(inputShape) + (layout ? ` (${layout})` : "")],
    ["Outputs", outputs + (classNames ? ` (${classNames.join(", ")})` : "")],
    ["ReLUs", `${relus} in ${reluLayers} ${reluLayers === 1 ? "layer" : "layers"}`],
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
  const blocks = [table(overview, 2), table([["Node", "Operator", "Shape", "ReLUs"], ...rows], 3)];
  return [...blocks, ...notes.map((note) => `Note: ${printable(note)}`)].join("\n\n");
}
