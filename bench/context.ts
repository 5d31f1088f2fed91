import { existsSync, readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { VerifyOptions } from "../index.js";
import type { Reference } from "./reference.js";

/** The command's options. Each section has its own defaults for those that are absent. */
export interface Context {
  /**
   * Folders that hold a suite.json. One may also hold a folder for each section of VNN-COMP, whose instances.csv has the
   * columns `onnx`, `vnnlib`, `verdict` and `alpha_beta_crown_seconds`.
   */
  readonly data: readonly string[];
  readonly rows?: string;
  readonly first?: number;
  readonly timeout: number;
  readonly workers: number;
  /** Seconds after which a whole run is stopped. */
  readonly limit?: number;
  readonly epsilons?: number[];
  readonly sizes?: number[];
  readonly only?: string;
  readonly parallel: number;
  readonly repeats: number;
  readonly peer?: string;
  readonly baseline?: string;
}

/** A call of `verify` that can be written as JSON. */
export type Job = VerifyOptions & { model: string; inputs: string; epsilon: number };

export interface Row extends Reference {
  readonly name: string;
  /** The number of inputs that the reference covers. */
  readonly inputs: number;
  readonly job: Job;
  /** The same job, as arguments of the command. */
  readonly args: readonly string[];
}

/** An entry of suite.json: the `args` of `verify`, the number of `inputs`, and the indices that are `notRobust` or `open`. */
interface StoredRow extends Reference {
  readonly name: string;
  readonly group: string;
  readonly inputs: number;
  readonly args: string[];
}

const PATH_FLAGS = ["--model", "--inputs", "--labels", "--against"];
const NAME_FLAGS = ["--any", "--whole", "--increasing", "--decreasing"];

/** The rows whose name or group matches `--rows`, or else `pattern`. */
export function rowsOf(context: Context, pattern = "^(paper|public|hard)$", first = Infinity): Row[] {
  const stored = context.data.flatMap((folder) => {
    const rows: StoredRow[] = JSON.parse(readFileSync(join(folder, "suite.json"), "utf8"));
    return rows.map((row) => ({ ...row, folder }));
  });
  const wanted = new RegExp(context.rows ?? pattern);
  const rows = stored.filter(({ name, group }) => wanted.test(name) || wanted.test(group));
  if (rows.length === 0) throw new Error(`no row of suite.json matches ${wanted}`);
  return rows.map((row) => {
    const flags = new Map<string, string>();
    for (let at = 0; at < row.args.length; at += 2) {
      const [flag, value] = row.args.slice(at);
      flags.set(flag, PATH_FLAGS.includes(flag) ? join(row.folder, value) : value);
    }
    flags.set("--first", `${Math.min(context.first ?? first, row.inputs)}`);
    flags.set("--timeout", `${context.timeout}`);
    const options = [...flags].map(([flag, text]) => [
      flag.slice(2).replace(/-./g, ([, first]) => first.toUpperCase()),
      parseFlag(flag, text),
    ]);
    const job: Job = { ...Object.fromEntries(options), workers: context.workers };
    return { ...row, job, args: [...flags].flat() };
  });
}

/** In the first data folder that has it. */
export function folderNamed({ data }: Context, name: string): string {
  const folder = data.map((own) => join(own, name)).find((path) => existsSync(path));
  if (!folder) throw new Error(`no data folder holds ${name}/`);
  return folder;
}

function parseFlag(flag: string, text: string) {
  if (NAME_FLAGS.includes(flag)) return text.split(",");
  if (PATH_FLAGS.includes(flag) || /^[a-z]/.test(text)) return text;
  return flag === "--mean" || flag === "--std" ? text.split(",").map(fraction) : fraction(text);
}

export function fraction(text: string): number {
  const [above, below = 1] = text.split("/").map(Number);
  if (!Number.isFinite(above / below)) throw new Error(`expected a number, but got "${text}"`);
  return above / below;
}

/** The entries whose name matches `--only`. */
export function chosen<T>({ only = "" }: Context, entries: Record<string, T>): [string, T][] {
  return Object.entries(entries).filter(([name]) => new RegExp(only).test(name));
}

export async function inFreshFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "batchproof-bench-"));
  return work(folder).finally(() => rm(folder, { recursive: true, force: true }));
}
