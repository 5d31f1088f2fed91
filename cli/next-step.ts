// What to do about the inputs that a run left open.
import { flagOf } from "../options/declaration.js";
import { adviceOf } from "../results/advice.js";
import type { Bracket, Summary, Verdict } from "../results/types.js";
import { printable } from "./format.js";

/** `args` are those of the command that has ended. Empty if nothing is open. */
export function nextStepText(
  summary: Summary,
  results: readonly (Verdict | Bracket)[],
  folder: string,
  args: readonly string[],
): string {
  const advice = adviceOf(summary, results);
  if (!advice) return "";
  const opening = `${printable(advice.state)}\n${advice.remedy}`;
  if (!advice.retry) return `${opening}.\n`;
  const changed = Object.entries(advice.retry).map(([name, value]) => [flagOf(name), String(value)]);
  const kept = without(args, ["--out", ...changed.map(([flag]) => flag)]);
  const command = [...kept, "--out", folder, "--retry-unknown", ...changed.flat()];
  return `${opening}:\n  ${programName()} ${command.map(shellWord).join(" ")}\n`;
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
