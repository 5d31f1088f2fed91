// What the checks of a run and of a VNN-LIB query share.
import { existsSync } from "node:fs";
import { BatchproofError } from "../core/errors.js";
import { type ModelFiles, readModelFiles } from "../importer/model-files.js";
import { hashModel } from "../results/model.js";
import type { Finding } from "./evidence-checker.js";
import type { ThreadOptions } from "./proof-pool.js";

export interface CheckOptions extends ThreadOptions {
  /** The ONNX file, if it is no longer where the run found it. */
  readonly model?: string;
  /** The same for a second model. */
  readonly against?: string;
  onProgress?(done: number, total: number): void;
}

export interface CheckResult {
  /** Counts only what did not fail. */
  readonly found: Record<Finding, number>;
  readonly failures: string[];
  readonly notes: string[];
}

export function emptyResult(): CheckResult {
  const found = { proof: 0, counterexample: 0, undecided: 0, solver: 0, noCertificate: 0 };
  return { found, failures: [], notes: [] };
}

/** The run's model. If the file is another one, that joins the failures. */
export async function modelOf(
  run: { readonly modelPath: string | null; readonly modelHash: string },
  { model }: CheckOptions,
  { failures }: CheckResult,
  flag = "--model",
): Promise<ModelFiles | undefined> {
  const path = model ?? run.modelPath;
  if (path === null || (!model && !existsSync(path))) {
    throw new BatchproofError(
      "not_found",
      `the run's model is not at ${path ?? "any path"}: give it with ${flag}`,
    );
  }
  const files = await readModelFiles(path);
  if (hashModel(files) === run.modelHash) return files;
  failures.push(`${path} is not the run's model: its hash differs`);
  return undefined;
}

/** Visits up to `count` items at a time. After an error it starts no more, and throws once the others have ended. */
export async function forEachAtOnce<T>(
  items: readonly T[],
  count: number,
  visit: (item: T, place: number) => Promise<void>,
): Promise<void> {
  const errors: unknown[] = [];
  let next = 0;
  const visitRest = async () => {
    while (next < items.length && errors.length === 0)
      await visit(items[next], next++).catch((error) => errors.push(error));
  };
  await Promise.all(Array.from({ length: count }, visitRest));
  if (errors.length > 0) throw errors[0];
}
