import { readInputSet } from "../formats/inputs/input-set.js";
import { readQuery } from "../formats/vnnlib/query.js";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { peakMib } from "./peak-memory.js";

export const PIXELS = 784;

export interface Cost {
  readonly seconds: number;
  /** The rise in the process's peak memory. */
  readonly mib: number;
}

export async function timeReading(path: string, size: number): Promise<Cost> {
  const [start, before] = [performance.now(), process.memoryUsage.rss() / 2 ** 20];
  const inputSize = path.endsWith(".cases.vnnlib") ? 1 : size;
  if (path.endsWith(".onnx")) importModel(await readModelFiles(path));
  else if (path.endsWith(".vnnlib"))
    await readQuery(path, [{ inputSize, outputSize: 2, inputShape: [inputSize] }]);
  else {
    const predict = (points: Float32Array[]) => points.map(() => 0);
    await readInputSet(path, { inputShape: [PIXELS], classCount: 10, predict }, {});
  }
  return { seconds: (performance.now() - start) / 1000, mib: peakMib() - before };
}
