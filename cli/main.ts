import { Command, CommanderError } from "commander";
import { RELEASE } from "../results/release.js";
import { COMMANDS } from "./commands/index.js";
import { EXIT, reportFailure } from "./exit-status.js";
import { examples } from "./help.js";
import { claimOutputs, clearJunit } from "./outputs.js";

function createProgram(): Command {
  const program = new Command("batchproof")
    .description("Prove or refute the robustness of a classifier, for every input of a set.")
    .version(RELEASE)
    .hook("preAction", (_, command) => claimOutputs(command))
    .exitOverride()
    .configureOutput({
      outputError: (text, write) =>
        write(
          `batchproof: ${text
            .replace(/^error: /, "")
            .trim()
            .replaceAll("\n", " ")}\n`,
        ),
    })
    .addHelpText(
      "after",
      examples(
        "batchproof demo",
        "batchproof inspect model.onnx",
        "batchproof verify --model model.onnx --inputs test.csv --epsilon 2/255",
        "batchproof help verify",
      ),
    );
  for (const addCommand of COMMANDS) addCommand(program);
  for (const command of program.commands) checkRequiredOptionsLast(command);
  return program;
}

/** Commander names a missing option before an unknown one, so a mistyped `--model` would get no suggestion. */
function checkRequiredOptionsLast(command: Command): void {
  const required = command.options.filter(({ mandatory }) => mandatory);
  for (const option of required) option.makeOptionMandatory(false);
  command.hook("preAction", () => {
    const missing = required.find((option) => command.getOptionValue(option.attributeName()) === undefined);
    if (missing) command.error(`required option '${missing.flags}' not specified`);
  });
}

/** Runs one command line, and returns its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  // A reader that leaves early, such as `head`, must not end the run.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") throw error;
    });
  }
  process.on("uncaughtException", (error) => process.exit(reportFailure(error)));
  try {
    clearJunit(args);
    await createProgram().parseAsync(args, { from: "user" });
    return Number(process.exitCode ?? EXIT.finished);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.finished : EXIT.badInput;
    return reportFailure(error);
  }
}
