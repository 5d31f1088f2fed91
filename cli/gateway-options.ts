import { type Command, InvalidArgumentError, Option } from "commander";
import { DEFAULT_LIMITS, type Limits, MIB } from "../gateway/limits.js";
import { parseInteger, parseNumber } from "./parse.js";
import { parsePort } from "./security-options.js";

export interface GatewayFlags extends Pick<Limits, "maxInputs" | "maxOpenJobs" | "maxRunningJobs"> {
  readonly maxUploadMib: number;
  readonly maxTimeout?: number;
  readonly maxStoreMib?: number;
  readonly keepDays?: number;
  readonly tokensFile?: string;
  readonly httpPort?: number;
}

/** The flags of a command that starts a gateway. Pass the parsed options to `limitsOf` and `gatewaySecurity`. */
export function addGatewayOptions(command: Command): Command {
  const { maxUploadBytes, maxInputs, maxOpenJobs, maxRunningJobs } = DEFAULT_LIMITS;
  const many = upTo(2 ** 32 - 1);
  return command
    .addOption(withVariable("--tokens-file <file>", "lines of OWNER TOKEN [admin]; changes hold at once"))
    .addOption(
      withVariable("--http-port <port>", "port for the job pages; 0 picks a free one").argParser(parsePort),
    )
    .addOption(
      withVariable("--keep-days <n>", "delete jobs this long after they end").argParser(parsePositive),
    )
    .addOption(
      withVariable("--max-store-mib <n>", "take no new work past this size").argParser(parsePositive),
    )
    .addOption(
      withVariable("--max-timeout <s>", "longest time-out that a job may ask for").argParser(parsePositive),
    )
    .option("--max-upload-mib <n>", "largest model or input set", upTo(2047), maxUploadBytes / MIB)
    .option("--max-inputs <n>", "most inputs in one job", many, maxInputs)
    .option("--max-open-jobs <n>", "most jobs of an owner queued or running", many, maxOpenJobs)
    .option("--max-running-jobs <n>", "most jobs of an owner that share the workers", many, maxRunningJobs);
}

export function limitsOf(flags: GatewayFlags): Limits {
  const { maxInputs, maxOpenJobs, maxRunningJobs } = flags;
  return {
    maxUploadBytes: flags.maxUploadMib * MIB,
    maxInputs,
    maxOpenJobs,
    maxRunningJobs,
    maxTimeoutSeconds: flags.maxTimeout ?? Infinity,
    maxStoreBytes: (flags.maxStoreMib ?? Infinity) * MIB,
    keepDays: flags.keepDays ?? Infinity,
  };
}

/** What a server prints once it is ready. Whoever started it waits for the first line, at any log level. */
export function readyLines({ address, pages }: { address: string; pages?: string }): string {
  return `listening on ${address}\n${pages ? `pages at ${pages}\n` : ""}`;
}

export function upTo(largest: number): (text: string) => number {
  return (text) => {
    const value = parseInteger(text);
    if (value >= 1 && value <= largest) return value;
    throw new InvalidArgumentError(`Expected a number from 1 to ${largest}.`);
  };
}

function parsePositive(text: string): number {
  const value = parseNumber(text);
  if (value > 0) return value;
  throw new InvalidArgumentError("Expected a number above 0. For no limit, leave the option out.");
}

/** `--keep-days` has `BATCHPROOF_KEEP_DAYS` behind it. */
function withVariable(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`BATCHPROOF_${option.name().toUpperCase().replaceAll("-", "_")}`);
}
