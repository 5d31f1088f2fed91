import { join } from "node:path";

/** Where everything in a result folder lives. */
export function pathsOf(folder: string) {
  return {
    manifest: join(folder, "run.json"),
    centres: join(folder, "inputs.npy"),
    boxes: join(folder, "boxes.npy"),
    results: join(folder, "results.jsonl"),
    batches: join(folder, "batches.jsonl"),
    summary: join(folder, "summary.json"),
    report: join(folder, "report.html"),
    lock: join(folder, "run.lock"),
    counterexample: (index: number) => join(folder, "counterexamples", `${index}.npy`),
    certificate: (index: number) => join(folder, "certificates", `${index}.bpc`),
  };
}
