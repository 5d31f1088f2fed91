// The flags that `verify` and `radius` share. Each becomes the library's option of the same name.
import { type Command, InvalidArgumentError, Option } from "commander";
import { parseInteger, parseNumber, parseNumbers } from "./parse.js";
import { addConnectOptions } from "./security-options.js";

/** The flags that the command handles itself. */
export interface OutputFlags {
  readonly out?: string;
  readonly json?: boolean;
  readonly minRobust?: number;
  readonly junit?: string;
  readonly csv?: string;
}

const choice = (flags: string, description: string, ...choices: string[]) =>
  new Option(flags, description).choices(choices);

const parseNames = (text: string) => text.split(",").map((name) => name.trim());

function parseClip(text: string): number[] | "none" {
  if (text === "none") return text;
  if (text.split(",").length === 2) return parseNumbers(text);
  throw new InvalidArgumentError("Expected LO,HI such as 0,1, or none.");
}

function parseShare(text: string): number {
  const share = parseNumber(text);
  if (share >= 0 && share <= 1) return share;
  throw new InvalidArgumentError("Expected a share from 0 to 1, such as 0.9.");
}

export function addSourceOptions(command: Command): Command {
  return command
    .requiredOption("--model <file>", "the ONNX file")
    .option("--output <name>", "which of the model's outputs holds the scores, if it has several")
    .requiredOption("--inputs <path>", ".npy, .npz, IDX, CSV, CIFAR-10 batch or a folder of images")
    .option("--labels <file>", "labels, if the inputs carry none (default: the model's predictions)");
}

function addInputOptions(command: Command): Command {
  return command
    .optionsGroup("Selecting and scaling:")
    .option("--class <class>", "keep the inputs of this class, by number or name")
    .option("--first <n>", "then keep the first n", parseInteger)
    .option("--scale <divisor>", "divide the inputs by this (default: 255 for 8-bit pixels)", parseNumber)
    .option("--clip <lo,hi>", "clip each ball to this range, or none (default: 0,1 for pixels)", parseClip)
    .option("--mean <a,b,c>", "subtracted before the model: one value, or one per channel", parseNumbers)
    .option("--std <a,b,c>", "the divisor after --mean", parseNumbers)
    .optionsGroup("Reading (inferred unless given):")
    .addOption(choice("--layout <layout>", "the order of the inputs' values", "chw", "hwc"))
    .addOption(choice("--model-layout <layout>", "the order that the model expects", "chw", "hwc"))
    .option("--class-names <a,b,c>", "the labels' names, in the order of the model's scores", parseNames)
    .option("--label-column <column>", "first, last, none, a name, or a position from 0")
    .option("--ignore-columns <a,b>", "columns that are not features", parseNames)
    .addOption(choice("--header <yes|no>", "whether a table's first row names its columns", "yes", "no"))
    .addOption(choice("--decimal <mark>", "a table's decimal mark", "point", "comma"))
    .option("--inputs-key <name>", "the array of inputs in a .npz file")
    .option("--labels-key <name>", "the array of labels in a .npz file, or none");
}

export function addThreadOptions(command: Command): Command {
  return command
    .option("--workers <n>", "solver threads (default: all cores)", parseInteger)
    .option("--seed <n>", "seeds every random choice (default: 0)", parseInteger);
}

export function addSolverOptions(command: Command): Command {
  command
    .optionsGroup("Solving:")
    .addOption(choice("--strategy <name>", "auto by default", "auto", "batch", "single"))
    .addOption(choice("--bounds <method>", "for batch and single; lp by default", "lp", "milp"))
    .option("--split-layer <n>", "the ReLU layer at which a batch is joined (default: learned)", parseInteger)
    .option("--max-batch <n>", "the largest batch", parseInteger)
    .option("--timeout <seconds>", "per input (default: 60)", parseNumber);
  return addThreadOptions(command);
}

export function addOutputOptions(command: Command): Command {
  return command
    .optionsGroup("Output:")
    .option("--out <dir>", "the result folder; the same command resumes it (default: in batchproof-results/)")
    .option("--certificates", "keep each proof, for check")
    .option("--min-robust <share>", "exit with 1 if less than this share is proved robust", parseShare)
    .option("--junit <file>", "write the results as JUnit XML too")
    .option("--csv <file>", "write the results as CSV too")
    .option("--json", "print the summary as JSON");
}

export function addServerOptions(command: Command): Command {
  return addConnectOptions(
    command.optionsGroup("Running on a server:").option("--server <host:port>", "the gateway's address"),
  );
}

export function addJobOptions(command: Command): Command {
  return addServerOptions(addOutputOptions(addSolverOptions(addInputOptions(command))));
}
