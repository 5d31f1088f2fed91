import { runInNewContext } from "node:vm";
import type { ImportedModel } from "../../importer/import-model.js";
import type * as Tasks from "./import-task.js";
import { type ImportArguments, importShared } from "./import-task.js";
import { withOwnThread } from "./own-thread.js";

/** How long an import may hold the calling thread. A small file can unroll into a large network, so size tells little. */
const IN_PLACE_MS = 500;
/** A model of more bytes would only waste that time. */
const IN_PLACE_BYTES = 8 * 2 ** 20;

export interface ImportOptions {
  /** Abandons the import at once. */
  readonly signal?: AbortSignal;
  /** Try on this thread first, which saves a small model the start of another. Not for a server. */
  readonly mayBlock?: boolean;
}

/** `importModel(...args)` in a thread of its own. The result's arrays lie in shared memory. */
export async function importAside(
  args: ImportArguments,
  { signal, mayBlock }: ImportOptions = {},
): Promise<ImportedModel> {
  const size = args[0].reduce((total, { bytes }) => total + bytes.length, 0);
  const imported = mayBlock && size <= IN_PLACE_BYTES && !signal?.aborted ? importBriefly(args) : undefined;
  const module = new URL("./import-task.js", import.meta.url);
  return (
    imported ?? withOwnThread((thread) => thread.tasksOf<typeof Tasks>(module)("importShared", args, signal))
  );
}

/** Undefined if it takes too long. An import changes nothing outside itself, so it can be cut off anywhere. */
function importBriefly(args: ImportArguments): ImportedModel | undefined {
  try {
    return runInNewContext("work()", { work: () => importShared(args) }, { timeout: IN_PLACE_MS });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return undefined;
    throw error;
  }
}
