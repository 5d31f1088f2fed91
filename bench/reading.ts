import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { seededRandom } from "../core/random.js";
import { encodeNpy } from "../formats/arrays/npy.js";
import { type Context, chosen, inFreshFolder } from "./context.js";
import { measure } from "./measure.js";
import { matMulModel } from "./models.js";
import { table, times } from "./table.js";
import { type Cost, PIXELS } from "./time-reading.js";

function pixels(count: number): Float32Array {
  const random = seededRandom(0);
  return new Float32Array(count).map(() => Math.floor(256 * random()));
}

const linesOf = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => `${line(at)}\n`).join("");

/** By extension: the usual size, in images, neurons, inputs or cases, and a file of any size. */
const FILES: Record<string, [number, (size: number) => string | Uint8Array]> = {
  npy: [5000, (size) => encodeNpy(pixels(size * PIXELS), [size, PIXELS])],
  csv: [
    2000,
    (size) => {
      const values = pixels(size * PIXELS);
      return linesOf(size, (row) => `${row % 10},${values.subarray(row * PIXELS, (row + 1) * PIXELS)}`);
    },
  ],
  onnx: [500, (size) => matMulModel(1, PIXELS, size)],
  vnnlib: [
    3072,
    (size) =>
      linesOf(size, (i) => `(declare-const X_${i} Real)`) +
      linesOf(2, (i) => `(declare-const Y_${i} Real)`) +
      linesOf(size, (i) => `(assert (>= X_${i} 0.${i}1))\n(assert (<= X_${i} 1.${i}1))`) +
      "(assert (<= Y_0 Y_1))\n",
  ],
  "cases.vnnlib": [
    6000,
    (size) => {
      const caseAt = (i: number) => `(and (>= X_0 ${i}.25) (<= X_0 ${i}.75) (<= Y_${i % 2} 0.${i}1))`;
      const declarations = ["X_0", "Y_0", "Y_1"].map((name) => `(declare-const ${name} Real)\n`);
      return `${declarations.join("")}(assert (or\n${linesOf(size, caseAt)}))\n`;
    },
  ],
};

export async function reading(context: Context): Promise<void> {
  const columns = ["Format", "MB", "Seconds", "MiB", "Time at ten times the size", "Memory"];
  const print = table("Reading", columns);
  for (const [extension, [usual, contentOf]] of chosen(context, FILES)) {
    const costAt = (size: number) =>
      inFreshFolder(async (folder) => {
        const [path, content] = [join(folder, `file.${extension}`), contentOf(size)];
        await writeFile(path, content);
        return { ...(await measure<Cost>({ call: "read", path, size })).results[0], bytes: content.length };
      });
    const size = context.first ?? usual;
    const [small, large] = [await costAt(size), await costAt(10 * size)];
    const growth = [times(large.seconds / small.seconds), times(large.mib / small.mib)];
    print(extension, small.bytes / 1e6, small.seconds, small.mib, ...growth);
  }
}
