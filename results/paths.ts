import { join as joinNatively } from "node:path";

export interface FolderFile {
  readonly path: string;
  readonly bytes: Uint8Array;
}

export type Paths = ReturnType<typeof pathsOf>;

/** The files that a result may have. */
export const EVIDENCE = ["counterexample", "picture", "certificate"] as const;

/** Whether a path with forward slashes stays below the folder that it is joined to, on any system. */
export function isInsideFolder(path: string): boolean {
  return path.split("/").every((part) => !/^[. ]*$|[\\:\p{Cc}]/u.test(part));
}

/** Where everything in a result folder lives. */
export function pathsOf(folder: string, join = joinNatively) {
  return {
    manifest: join(folder, "run.json"),
    centres: join(folder, "inputs.npy"),
    boxes: join(folder, "boxes.npy"),
    targets: join(folder, "targets.npy"),
    lower: join(folder, "lower.npy"),
    upper: join(folder, "upper.npy"),
    results: join(folder, "results.jsonl"),
    batches: join(folder, "batches.jsonl"),
    summary: join(folder, "summary.json"),
    retry: join(folder, "retry.json"),
    /** The results of a retry that are not yet in their place, laid out like the folder itself. */
    retried: join(folder, "run.retried"),
    report: join(folder, "report.html"),
    /** The run as it was before a migration. */
    original: join(folder, "original"),
    lock: join(folder, "run.lock"),
    counterexample: (index: number) => join(folder, "counterexamples", `${index}.npy`),
    picture: (index: number) => join(folder, "counterexamples", `${index}.png`),
    certificate: (index: number) => join(folder, "certificates", `${index}.bpc`),
  };
}
