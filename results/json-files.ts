import { existsSync, readFileSync, renameSync, truncateSync, writeFileSync } from "node:fs";
import { BatchproofError } from "../core/errors.js";
import { FLOAT32_VERSION, FORMAT_VERSION } from "./types.js";

export const PARTIAL_SUFFIX = ".partial";

function parseObject<Value>(text: string, where: string): Value {
  try {
    const value = JSON.parse(text);
    if (typeof value === "object" && value !== null) return value;
  } catch {
    // Refused below, like any other text that is not an object.
  }
  throw new BatchproofError("invalid_input", `${where} is damaged: expected a JSON object`);
}

export function readVersioned<Value extends { formatVersion: number }>(
  path: string,
  versions = [FLOAT32_VERSION, FORMAT_VERSION],
): Value {
  const value = parseObject<Value>(readFileSync(path, "utf8"), path);
  if (versions.includes(value.formatVersion)) return value;
  throw new BatchproofError(
    "unsupported",
    `${path} has format version ${value.formatVersion}, and this batchproof reads up to ${versions.at(-1)}: upgrade batchproof`,
  );
}

export const jsonText = (value: object) => `${JSON.stringify(value, null, 2)}\n`;
export const linesText = (values: readonly object[]) =>
  values.map((value) => `${JSON.stringify(value)}\n`).join("");

/** A kill or a power cut leaves the whole file or none. */
export function writeAtomically(path: string, contents: string | Uint8Array): void {
  writeFileSync(path + PARTIAL_SUFFIX, contents, { flush: true });
  renameSync(path + PARTIAL_SUFFIX, path);
}

/** The whole lines of a JSON Lines file. Text after the last line end was torn by a kill, and is left out. */
export function readLines<Value>(path: string): Value[] {
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n").slice(0, -1) : [];
  return lines.map((line, row) => parseObject(line, `${path}, line ${row + 1},`));
}

export function dropTornLine(path: string): void {
  if (existsSync(path)) truncateSync(path, readFileSync(path).lastIndexOf("\n") + 1);
}
