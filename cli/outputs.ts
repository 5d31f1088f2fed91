// Keeps the files that a command writes apart from those that it reads or keeps. It goes by the flags' declarations,
// so a new command or flag needs no line here.
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import type { Command, Option } from "commander";
import { BatchproofError } from "../core/errors.js";
import { isStream, realPathOf, writingFile } from "../report/write-output.js";
import { pathsOf } from "../results/paths.js";
import { DEFAULT_PARENT } from "./run-command.js";

const OUTPUT_FLAG = /^--(junit|csv|result|out) <file>$/;
/** Removed as a run starts, so that a run which fails leaves none of an earlier one. */
const EXPORTS = ["--junit", "--csv"];
const MANIFESTS = ["run.json", "query.json"];
/** The names at the top of a run's folder or a query's. */
const KEPT_IN_RESULTS = [
  ...Object.values(pathsOf("")).map((path) => (typeof path === "string" ? path : dirname(path(0)))),
  ...["query.json", "proved.jsonl", "property.vnnlib", "witness.txt"],
  ...["model.onnx", "against.onnx", "run.pending", "report-counterexamples"],
];
const KEPT_IN_STATE = /^(store\.(json|lock)|blobs|jobs|scratch|reserve)$/i;
/** In a folder of inputs these are no inputs, and may be the exports of an earlier run. */
const EXPORTED = /\.(csv|xml|html|txt)$/i;

interface Named {
  readonly flag: string;
  readonly path: string;
}

/** Refuses an output that would replace anything but an earlier output. Then clears the exports. */
export async function claimOutputs(command: Command): Promise<void> {
  const given = (isWanted: (option: Option) => boolean): Named[] =>
    [...command.options, ...(command.parent?.options ?? [])].filter(isWanted).flatMap((option) => {
      const value = command.optsWithGlobals()[option.attributeName()];
      // A flag of the form NAME=FILE is parsed into both.
      const path = value?.file ?? value;
      return typeof path === "string" ? [{ flag: option.long ?? "", path }] : [];
    });
  const outputs = given(({ flags }) => OUTPUT_FLAG.test(flags)).filter(
    ({ path }) => !writingFile(path, () => isStream(path)),
  );
  const folders = given(({ flags }) => flags === "--out <dir>").map(({ path }) => path);
  const sources = [
    ...given(({ flags }) => !OUTPUT_FLAG.test(flags) && !/^--out |<name>$/.test(flags)).map(
      ({ path }) => path,
    ),
    ...command.args,
    ...Object.entries(process.env).flatMap(([name, path = ""]) =>
      name.startsWith("BATCHPROOF_") ? [path] : [],
    ),
  ];
  const targets = outputs.map(({ path }) => writingFile(path, () => realPathOf(path)));
  for (const [place, { flag, path }] of outputs.entries()) {
    const target = targets[place];
    const twin = targets.findIndex((other) => other === target || isSameFile(other, target));
    const isOwnReport = flag === "--out" && basename(target) === basename(pathsOf("").report);
    const obstacle =
      (twin < place && `the file of ${outputs[twin].flag}`) ||
      (!isOwnReport && keptAt(target, folders)) ||
      (await readAt(target, [...sources, ...folders.filter(isResultFolder)]));
    if (obstacle)
      throw new BatchproofError(
        "invalid_input",
        `${flag} ${path} would replace ${obstacle}: name another file`,
      );
  }
  for (const [place, { flag, path }] of outputs.entries()) {
    if (EXPORTS.includes(flag)) writingFile(path, () => rmSync(targets[place], { force: true }));
  }
}

/** Removes the JUnit file that an earlier run wrote. It comes before parsing, as a refused command line fails a run too. */
export function clearJunit(args: readonly string[]): void {
  const words = args.flatMap((word) =>
    word.startsWith("--junit=") ? ["--junit", word.slice("--junit=".length)] : word,
  );
  for (const path of words.filter(
    (word, place) => words[place - 1] === "--junit" && statusOf(word)?.isFile(),
  )) {
    writingFile(path, () => {
      if (!isStream(path) && readFileSync(path).includes('<testsuites name="batchproof"'))
        rmSync(realPathOf(path));
    });
  }
}

/** Undefined for any text that names nothing, such as a list of numbers that is too long for a path. */
const statusOf = (path: string) => (existsSync(path) ? statSync(path, { bigint: true }) : undefined);

function isSameFile(one: string, other: string): boolean {
  const [a, b] = [one, other].map(statusOf);
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

const isResultFolder = (folder: string) => MANIFESTS.some((name) => existsSync(join(folder, name)));

/** What batchproof keeps at this path: in any result folder or state folder, or in one that the run is to make. */
function keptAt(target: string, folders: readonly string[]): string | undefined {
  const [parent, ...planned] = [DEFAULT_PARENT, ...folders].map((path) =>
    writingFile(path, () => realPathOf(path)),
  );
  if (
    statusOf(target)?.isDirectory() ||
    [parent, ...planned].some((folder) => `${folder}${sep}`.startsWith(target + sep))
  )
    return "a folder";
  for (let folder = dirname(target); folder !== dirname(folder); folder = dirname(folder)) {
    const [name] = relative(folder, target).split(sep);
    const holdsResults = isResultFolder(folder) || planned.includes(folder) || dirname(folder) === parent;
    if (holdsResults && KEPT_IN_RESULTS.includes(name.toLowerCase()))
      return `a part of the result folder ${folder}`;
    if (KEPT_IN_STATE.test(name) && existsSync(join(folder, "store.json")))
      return `a part of the server's state in ${folder}`;
  }
  return undefined;
}

/** The file among the sources, or behind them, that is this very file under any name. */
async function readAt(target: string, sources: readonly string[]): Promise<string | undefined> {
  const named = sources.find((source) => resolve(source) === target || isSameFile(source, target));
  if (named !== undefined) return `${named}, which the command reads`;
  if (!existsSync(target)) return undefined;
  for (const source of sources.filter((path) => existsSync(path))) {
    const behind = (await filesBehind(source, target)).find((file) => isSameFile(file, target));
    if (behind) return `${behind}, which belongs to ${source}`;
  }
  return undefined;
}

/** A result folder's files and sources, a folder's inputs, or a model's side files. */
async function filesBehind(source: string, target: string): Promise<string[]> {
  if (isResultFolder(source)) {
    const kept = readdirSync(source).filter(
      (name) => KEPT_IN_RESULTS.includes(name) && name !== "report.html",
    );
    const recorded = recordedIn(source);
    const further = await Promise.all(
      recorded
        .filter((path) => existsSync(path) && !isResultFolder(path))
        .map((path) => filesBehind(path, target)),
    );
    return [...kept.map((name) => join(source, name)), ...recorded, ...further.flat()];
  }
  if (statSync(source).isDirectory()) {
    const names = EXPORTED.test(target) ? [] : readdirSync(source, { recursive: true, encoding: "utf8" });
    return names.map((name) => join(source, name));
  }
  if (!/\.onnx\b/i.test(basename(source))) return [];
  const { readModelFiles } = await import("../importer/model-files.js");
  // The command itself says what is wrong with a model.
  const files = await readModelFiles(source).catch(() => []);
  return files.map(({ name }) => join(dirname(source), name));
}

/** The model and the inputs that a result folder names, which `check` and a resumed run need. */
function recordedIn(folder: string): string[] {
  return MANIFESTS.flatMap((name) => {
    try {
      const {
        modelPath,
        inputsPath,
        network,
        sourceFiles = [],
      } = JSON.parse(readFileSync(join(folder, name), "utf8"));
      const paths: (string | null)[] = [
        modelPath,
        inputsPath,
        network?.modelPath,
        ...sourceFiles.map(({ path }: Named) => path),
      ];
      return paths.flatMap((path) => (path ? [resolve(folder, path)] : []));
    } catch {
      return [];
    }
  });
}
