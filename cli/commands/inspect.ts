import { type Command, InvalidArgumentError } from "commander";
import type { ImportOptions } from "../../importer/import-model.js";
import { examples } from "../help.js";

export function addInspectCommand(program: Command): void {
  program
    .command("inspect")
    .description("show how a model is read, or why it is refused")
    .argument("<model>", "the ONNX file")
    .option("--output <name>", "which of the model's outputs holds the scores")
    .option(
      "--input-shape <lengths>",
      "the shape of one input, such as 3,32,32, where the model leaves axes open",
      shapeOf,
    )
    .option("--json", "print JSON")
    .addHelpText("after", examples("batchproof inspect model.onnx"))
    .action(async (model: string, { json, ...options }: ImportOptions & { json?: boolean }) => {
      const { inspect, textOf } = await import("../inspection.js");
      const facts = await inspect(model, options);
      process.stdout.write(`${json ? JSON.stringify(facts, null, 2) : textOf(facts)}\n`);
    });
}

function shapeOf(text: string): number[] {
  const lengths = text.split(/[,x×]/).map(Number);
  if (lengths.every((length) => Number.isSafeInteger(length) && length > 0)) return lengths;
  throw new InvalidArgumentError("expected positive whole numbers, such as 3,32,32");
}
