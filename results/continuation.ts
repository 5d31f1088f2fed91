// Whether a command may go on with the run that a folder holds, and what that run then is.
import { isDeepStrictEqual } from "node:util";
import { BatchproofError } from "../core/errors.js";
import { DECLARED } from "../options/table.js";
import { pathsOf } from "./paths.js";
import { readSelection, type StoredManifest } from "./selection.js";
import { FLOAT32_VERSION, type Manifest, type SelectedInput, type Settings, type Solving } from "./types.js";
import { inFloat32, lacksRounding, needsMigration, withArithmetic } from "./versions.js";

const SOLVING = DECLARED.filter(([, { group, changes }]) => group === "solving" && changes === "effort").map(
  ([name]) => name as keyof Solving,
);
const SELECTING = ["first", "indices", "sample"] as const;

export interface Stated {
  readonly manifest: Manifest;
  readonly inputs: readonly SelectedInput[];
}

/** What must be equal for a run to resume another. Files may have moved, so paths are not part of it. */
export function identityOf(manifest: Manifest): Record<string, unknown> {
  const { command, modelHash, againstHash, inputsHash, settings, image } = manifest;
  return {
    command,
    model: modelHash,
    against: againstHash,
    ...settings,
    inputs: inputsHash,
    modelLayout: image?.layout,
  };
}

export function solvingOf(settings: Settings): Solving {
  return Object.fromEntries(
    SOLVING.filter((name) => name in settings).map((name) => [name, settings[name]]),
  ) as Solving;
}

const withoutSolving = (settings: Settings) =>
  Object.fromEntries(Object.entries(settings).filter(([name]) => !(name in solvingOf(settings))));

/**
 * The run once `asked` has taken it up. It may select more inputs than the folder has, and use the effort of any
 * earlier try. A retry may also use a new effort, and select fewer inputs. Anything else is refused.
 */
export function continuationOf(
  folder: string,
  stored: StoredManifest,
  asked: Stated,
  isRetry: boolean,
): Stated {
  const { indices, labels, ...before } = withArithmetic(stored);
  const [first, solving] = [before, asked.manifest].map(({ settings }) => solvingOf(settings));
  const isKnown = [first, ...(before.retries ?? [])].some((effort) => isDeepStrictEqual(effort, solving));
  const isReselected = SELECTING.some((name) => before.settings[name] !== asked.manifest.settings[name]);
  const isMigrated = before.formatVersion === FLOAT32_VERSION;
  if (asked.manifest.settings.sample !== undefined && first.seed !== solving.seed) {
    throw conflict(
      folder,
      before,
      asked.manifest,
      "seed",
      "another seed draws another sample, so keep it or ",
    );
  }
  refuseChanges(folder, before, asked.manifest, [
    ...(isKnown || isRetry ? SOLVING : []),
    ...(isReselected || isMigrated ? [...SELECTING, "inputs"] : []),
    ...(lacksRounding(stored, asked.manifest) ? ["arithmetic"] : []),
  ]);

  const retries = isKnown ? before.retries : [...(before.retries ?? []), solving];
  const continued = ({ manifest, inputs }: Stated): Stated => ({
    manifest: {
      ...manifest,
      settings: { ...withoutSolving(manifest.settings), ...first },
      ...(retries && { retries }),
    } as Manifest,
    inputs,
  });
  if (!isReselected && !isMigrated) return continued(asked);
  const held = readSelection(pathsOf(folder), stored);
  if (includesAll(isMigrated ? inFloat32(asked.inputs) : asked.inputs, held)) return continued(asked);
  if (isRetry && !needsMigration(stored, asked.manifest) && includesAll(held, asked.inputs))
    return continued({ manifest: before, inputs: held });
  const name = SELECTING.find((name) => before.settings[name] !== asked.manifest.settings[name]) ?? "inputs";
  throw conflict(
    folder,
    before,
    asked.manifest,
    name,
    "a new selection must keep each of its inputs as it was read; ",
  );
}

function includesAll(whole: readonly SelectedInput[], part: readonly SelectedInput[]): boolean {
  const byIndex = new Map(whole.map((input) => [input.index, input]));
  return part.every(({ index, label, centre, box, target }) => {
    const twin = byIndex.get(index);
    // The type of a centre has a say in how its region is rounded.
    return (
      twin?.label === label &&
      twin.centre.constructor === centre.constructor &&
      centre.every((value, i) => value === twin.centre[i] || Object.is(value, twin.centre[i])) &&
      isDeepStrictEqual([box, target], [twin.box, twin.target])
    );
  });
}

function refuseChanges(folder: string, before: Manifest, now: Manifest, free: readonly string[]): void {
  const [was, is] = [before, now].map(identityOf);
  const changed = Object.keys({ ...was, ...is }).filter(
    (key) => !free.includes(key) && JSON.stringify(was[key]) !== JSON.stringify(is[key]),
  );
  if (changed.length === 0) return;
  const binding = changed.find((key) => !SOLVING.some((name) => name === key));
  const hint = binding
    ? "give what it was made with, or "
    : "add --retry-unknown to try its unknown inputs with these, or ";
  throw conflict(folder, before, now, binding ?? changed[0], hint);
}

function conflict(
  folder: string,
  before: Manifest,
  now: Manifest,
  key: string,
  hint: string,
): BatchproofError {
  const [was, is] = [before, now].map((manifest) =>
    JSON.stringify(identityOf(manifest)[key] ?? null).slice(0, 24),
  );
  return new BatchproofError(
    "conflict",
    `${folder} holds a run with other settings (${key} was ${was}, and is now ${is}): ${hint}choose another --out`,
  );
}
