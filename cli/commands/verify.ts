import type { Command } from "commander";
import { type Verdict, type VerifyOptions, verify } from "../../index.js";
import { examples } from "../help.js";
import { addJobOptions, type OutputFlags } from "../job-options.js";
import { runCommand } from "../run-command.js";

export function addVerifyCommand(program: Command): void {
  const command = program.command("verify").description("give each input a verdict at one ε");
  addJobOptions(command)
    .addHelpText(
      "after",
      examples(
        "batchproof verify --model mnist.onnx --inputs images.npy --labels labels.npy --epsilon 0.1",
        "batchproof verify --model cifar.onnx --inputs test_batch.bin --epsilon 2/255 \\",
        "    --mean 0.485,0.456,0.406 --std 0.229,0.224,0.225",
        "batchproof verify --model loans.onnx --inputs loans.csv --epsilon 'income=500,*=0' --min-robust 0.9",
        "batchproof verify --model mnist.onnx --inputs test.csv --epsilon 0.1 --out run --retry-unknown --timeout 300",
      ),
    )
    .action(runVerifyCommand);
}

export function runVerifyCommand(flags: VerifyOptions & OutputFlags): Promise<void> {
  return runCommand<Verdict>(flags, {
    kindOf: ({ verdict }) => verdict.replace("_", " "),
    run: (hooks, onVerdict) => verify({ ...flags, ...hooks, onVerdict }),
  });
}
