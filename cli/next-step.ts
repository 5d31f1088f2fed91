// What to do about the inputs that a run left open.
import { TIMEOUT } from "../core/outcome.js";
import { isOpen } from "../formats/results/summarize.js";
import type { Bracket, Summary, Verdict } from "../formats/results/types.js";
import { decimal, printable } from "./format.js";

const LONGER = 5;
const MOST_REASONS = 3;

/** `args` are those of the command that has ended. Empty if nothing is open. */
export function nextStepText(
  summary: Summary,
  results: readonly (Verdict | Bracket)[],
  folder: string,
  args: readonly string[],
): string {
  const reasons = results.filter(isOpen).map((line) => ("reason" in line && line.reason) || TIMEOUT);
  if (reasons.length === 0) return "";
  const tries = [summary.settings, ...(summary.retries ?? [])];
  const largest = (name: "timeout" | "seed") => Math.max(...tries.map((effort) => effort[name]));
  const [flag, value, remedy] = reasons.includes(TIMEOUT)
    ? ["--timeout", decimal(LONGER * largest("timeout")), "with more time"]
    : ["--seed", String((largest("seed") + 1) % 2 ** 32), "with another seed, since more time will not help"];
  const command = [...without(args, [flag, "--out"]), "--out", folder, "--retry-unknown", flag, value];
  const counted = [...new Set(reasons)].slice(0, MOST_REASONS).map((reason) => {
    const count = reasons.filter((other) => other === reason).length;
    return reason === TIMEOUT ? `${count} ran out of time` : `${count}: ${printable(reason)}`;
  });
  const state =
    summary.command === "verify" ? "still unknown" : "still bracketed more widely than the tolerance";
  return [
    `${reasons.length} of ${summary.inputs} inputs ${reasons.length === 1 ? "is" : "are"} ${state} (${counted.join("; ")}).`,
    `To go on ${remedy}, keeping every other result:`,
    `  ${programName()} ${command.map(shellWord).join(" ")}`,
    "",
  ].join("\n");
}

/** Drops `--retry-unknown`, and these flags with their values. */
function without(args: readonly string[], flags: readonly string[]): string[] {
  return args.filter(
    (arg, position) =>
      arg !== "--retry-unknown" && !flags.includes(arg.split("=")[0]) && !flags.includes(args[position - 1]),
  );
}

function programName(): string {
  return process.env.npm_command === "exec" ? "npx batchproof" : "batchproof";
}

function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return process.platform === "win32"
    ? `"${printable(word)}"`
    : `'${printable(word).replaceAll("'", "'\\''")}'`;
}
