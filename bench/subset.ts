import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { encodeNpy } from "../formats/arrays/npy.js";
import type { Selection } from "../library/selection.js";
import type { Job } from "./context.js";

/** Writes some of a job's inputs to `folder`, and returns the job for just those. Its indices start at 0. */
export async function writeSubset(job: Job, { shape, settings, inputs }: Selection, folder: string) {
  const path = join(folder, "inputs.npy");
  const values = Float32Array.from(inputs.flatMap(({ centre }) => [...centre]));
  await writeFile(path, encodeNpy(values, [inputs.length, ...shape]));
  const { model, epsilon, mean, std, timeout, workers } = job;
  const labels = inputs.map(({ label }) => label as number);
  const clip = settings.clip ?? ("none" as const);
  return { model, epsilon, mean, std, timeout, workers, inputs: path, labels, scale: 1, clip } satisfies Job;
}
