import { type Command, Option } from "commander";
import { type Bracket, type RadiusOptions, radius } from "../../index.js";
import { examples } from "../help.js";
import { addJobOptions, type OutputFlags } from "../job-options.js";
import { runCommand } from "../run-command.js";

export function addRadiusCommand(program: Command): void {
  const command: Command = program
    .command("radius")
    .description("find, for each input, the largest ε proved and the smallest refuted")
    .addOption(new Option("--epsilon <e>").hideHelp())
    .on("option:epsilon", () => command.error("radius takes --max-epsilon in place of --epsilon"));
  addJobOptions(command)
    .addHelpText(
      "after",
      examples(
        "batchproof radius --model mnist.onnx --inputs test.csv --max-epsilon 0.2 --tolerance 0.005",
        "batchproof radius --model cifar.onnx --inputs images/ --max-epsilon 8/255 --first 100",
        "batchproof radius --model loans.onnx --inputs loans.csv --max-epsilon 'income=500,age=2,*=0'",
      ),
    )
    .action((flags: RadiusOptions & OutputFlags) =>
      runCommand<Bracket>(flags, {
        kindOf: ({ reason }) => (reason === undefined ? "bracketed" : "left wide"),
        run: (hooks, onBracket) => radius({ ...flags, ...hooks, onBracket }),
      }),
    );
}
