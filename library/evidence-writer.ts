import type * as Tasks from "../results/put-files.js";
import { type FolderChanges, putFiles } from "../results/put-files.js";
import { Workers } from "../runtime/workers/workers.js";

/** A thread takes about as long to start as so many files take to write. */
export const FILES_IN_PLACE = 2000;

/** Writes a run's counterexamples and certificates. A long run's get a thread, as the solvers wait while the main thread is busy. */
export class EvidenceWriter {
  private files = 0;
  private thread: Workers | undefined;

  async put(changes: FolderChanges): Promise<void> {
    this.files += changes.files.length;
    if (this.files <= FILES_IN_PLACE || changes.files.length === 0) return putFiles(changes);
    this.thread ??= new Workers(1, false);
    await this.thread.tasksOf<typeof Tasks>(new URL("../results/put-files.js", import.meta.url))(
      "putFiles",
      changes,
    );
  }

  async close(): Promise<void> {
    await this.thread?.close();
  }
}
