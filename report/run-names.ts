import { basename, resolve, sep } from "node:path";
import { describeClaim, modelNameOf, type ReportedRun } from "./reported-run.js";

/** How a folder ends that the user did not name. */
const HASHED = /-(verify|radius)-[0-9a-f]{8}$/;

/** What may tell runs apart, the most telling first. */
const TRAITS: ((run: ReportedRun) => string)[] = [
  describeClaim,
  ({ inputsPath }) => (inputsPath ? basename(inputsPath) : "inputs in memory"),
  ({ settings, classNames }) =>
    settings.class === null ? "all classes" : `class ${classNames?.[settings.class] ?? settings.class}`,
  ({ inputs }) => `${inputs.length} inputs`,
  ({ settings }) => `${settings.strategy} strategy`,
  ({ settings }) => `${settings.timeout} s time-out`,
  ({ settings }) => `seed ${settings.seed}`,
];

/** A run has the name that the user gave its folder, or else that of its model and of what sets it apart. */
export function namesOf(runs: readonly ReportedRun[]): string[] {
  const folders = distinctEndings(runs.map(({ folder }) => resolve(folder)));
  const telling = TRAITS.filter((trait) => new Set(runs.map(trait)).size > 1);
  const names = runs.map((run, position) =>
    HASHED.test(folders[position])
      ? [modelNameOf(run), ...telling.map((trait) => trait(run))].join(", ")
      : folders[position],
  );
  return names.map((name, position) =>
    names.indexOf(name) === names.lastIndexOf(name) ? name : `${name} (run ${position + 1})`,
  );
}

/** The shortest endings of the paths that tell them apart. */
function distinctEndings(paths: readonly string[]): string[] {
  for (let depth = 1; ; depth++) {
    const names = paths.map((path) => path.split(sep).slice(-depth).join("/"));
    if (new Set(names).size === new Set(paths).size) return names;
  }
}
