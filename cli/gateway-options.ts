import { type Command, InvalidArgumentError } from "commander";
import { DEFAULT_LIMITS, type Limits, MIB } from "../gateway/limits.js";
import { parseInteger } from "./parse.js";

export interface LimitOptions extends Omit<Limits, "maxUploadBytes"> {
  readonly maxUploadMib: number;
}

/** The flags of a command that starts a gateway. Pass the parsed options to `limitsOf`. */
export function addLimitOptions(command: Command): Command {
  const { maxUploadBytes, maxInputs, maxOpenJobs, maxRunningJobs } = DEFAULT_LIMITS;
  return command
    .option("--max-upload-mib <n>", "largest model or input set", upTo(2047), maxUploadBytes / MIB)
    .option("--max-inputs <n>", "most inputs in one job", upTo(2 ** 32 - 1), maxInputs)
    .option("--max-open-jobs <n>", "most jobs queued or running", upTo(2 ** 32 - 1), maxOpenJobs)
    .option("--max-running-jobs <n>", "most jobs that share the workers", upTo(2 ** 32 - 1), maxRunningJobs);
}

export function limitsOf({ maxUploadMib, maxInputs, maxOpenJobs, maxRunningJobs }: LimitOptions): Limits {
  return { maxUploadBytes: maxUploadMib * MIB, maxInputs, maxOpenJobs, maxRunningJobs };
}

export function upTo(largest: number): (text: string) => number {
  return (text) => {
    const value = parseInteger(text);
    if (value >= 1 && value <= largest) return value;
    throw new InvalidArgumentError(`Expected a number from 1 to ${largest}.`);
  };
}
