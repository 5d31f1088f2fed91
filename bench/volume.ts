// What each input costs when the solving costs next to nothing: a long table on a tiny network.
import { appendFileSync, readdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { seededRandom } from "../core/random.js";
import type { VerifySummary } from "../index.js";
import { type Context, inFreshFolder } from "./context.js";
import { timeNode } from "./measure.js";
import { denseModel } from "./models.js";
import { COMMAND } from "./servers.js";
import { fail, table, times } from "./table.js";

const [FEATURES, RELUS, CLASSES] = [10, 16, 2];
/** About a sixth of the rows then have a counterexample. */
const EPSILON = 0.075;
const ROWS_PER_WRITE = 10_000;
const USAGE = new URL("print-usage.js", import.meta.url).href;

const dot = (row: readonly number[], values: readonly number[]) =>
  values.reduce((sum, value, i) => sum + row[i] * value, row[values.length]);

/** Writes a network, and a table that is labelled by it. Returns the arguments that verify them. */
export function writeWorkload(folder: string, rows: number): string[] {
  const random = seededRandom(0);
  const layerOf = (width: number, inner: number) =>
    Array.from({ length: width }, () => Array.from({ length: inner + 1 }, () => random() - 0.5));
  const [hidden, last] = [layerOf(RELUS, FEATURES), layerOf(CLASSES, RELUS)];
  const [model, inputs] = [join(folder, "model.onnx"), join(folder, "table.csv")];
  writeFileSync(model, denseModel([hidden, last], "any"));
  const line = () => {
    const row = Array.from({ length: FEATURES }, () => Math.round(4e4 * (random() - 0.5)) / 1e4);
    const active = hidden.map((weights) => Math.max(0, dot(weights, row)));
    const scores = last.map((weights) => dot(weights, active));
    return `${row},${scores.indexOf(Math.max(...scores))}\n`;
  };
  writeFileSync(inputs, `${Array.from({ length: FEATURES }, (_, i) => `x${i}`)},label\n`);
  for (let left = rows; left > 0; left -= ROWS_PER_WRITE)
    appendFileSync(inputs, Array.from({ length: Math.min(left, ROWS_PER_WRITE) }, line).join(""));
  return ["--model", model, "--inputs", inputs, "--epsilon", `${EPSILON}`];
}

function runWith(command: string, args: readonly string[]) {
  return inFreshFolder(async (out) => {
    const run = await timeNode(["--import", USAGE, command, "verify", ...args, "--out", out, "--json"]);
    if (run.status !== 0) throw new Error(`${command} ended with status ${run.status}: ${run.errors}`);
    const { robust, notRobust }: VerifySummary = JSON.parse(run.output);
    const usage: { cpuSeconds: number; peakMib: number } = JSON.parse(run.errors.split("\n").at(-2) ?? "");
    const files = readdirSync(out, { recursive: true }).length;
    return { robust, notRobust, files, seconds: run.seconds, ...usage };
  });
}

export async function volume({ sizes = [1_000_000], workers, baseline }: Context): Promise<void> {
  const columns = ["Rows", "Version", "Robust", "Not robust", "Files", "Seconds", "Of CPU", "Peak MiB"];
  const print = table(`A table on ${RELUS} ReLUs`, columns);
  for (const rows of sizes) {
    await inFreshFolder(async (folder) => {
      const args = [...writeWorkload(folder, rows), "--workers", `${workers}`];
      const measured = async (version: string, command: string, ...more: string[]) => {
        const run = await runWith(command, [...args, ...more]);
        print(rows, version, run.robust, run.notRobust, run.files, run.seconds, run.cpuSeconds, run.peakMib);
        return run;
      };
      const own = await measured("this", COMMAND);
      if (!baseline) return;
      const other = await measured("baseline", resolve(baseline, "bin/batchproof.js"));
      const ratios = (["seconds", "cpuSeconds", "peakMib"] as const).map((of) => times(own[of] / other[of]));
      print(rows, "ratio", "", "", "", ...ratios);
      // The baseline may prove over the real numbers what the model's rounding leaves open.
      const exact = await measured("this, exact", COMMAND, "--arithmetic", "exact");
      if (exact.robust < other.robust || own.notRobust < other.notRobust) fail("the baseline decides more");
    });
  }
}
