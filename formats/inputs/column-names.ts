// How options name the columns of a table.
import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import { nameFinder } from "../../options/name-finder.js";
import type { ByName } from "../../options/value-types.js";

export interface Named {
  readonly size: number;
  readonly featureNames?: readonly string[];
  /** Whether a table's columns were put in another order, to follow the model's names. */
  readonly isReordered?: boolean;
}

export function pairsOf<Value>(values: ByName<Value>): [string, Value | string][] {
  if (typeof values !== "string") return Object.entries(values);
  return values.split(",").map((item) => {
    const at = item.includes("=") ? item.lastIndexOf("=") : item.length;
    return [item.slice(0, at).trim(), item.slice(at + 1)];
  });
}

/** Whether a name such as `sex_*` stands for all the columns that begin so. */
export function isPattern(name: string, { featureNames = [] }: Named): boolean {
  return name.endsWith("*") && !featureNames.includes(name);
}

/** A function that gives the features which a name means: by the header, by a pattern, or else by their position from 0. */
export function featureFinder(place: string, named: Named): (name: string) => number[] {
  const { size, featureNames: names = [], isReordered } = named;
  const find = nameFinder(names);
  const startingWith = (start: string, spell = (text: string) => text) =>
    [...names.keys()].filter((feature) => spell(names[feature]).startsWith(spell(start)));
  const matching = (start: string) =>
    startingWith(start).length > 0 ? startingWith(start) : startingWith(start, (text) => text.toLowerCase());
  return (name) => {
    const found = isPattern(name, named) ? matching(name.slice(0, -1)) : find(name);
    if (found.length > 1 && !isPattern(name, named) && names[found[0]] !== name)
      throw invalid(place, `${quote(name)} could be ${quoteAll(found.map((feature) => names[feature]))}`);
    if (found.length > 0) return found;
    if (/^\d+$/.test(name) && Number(name) < size && !isReordered) return [Number(name)];
    if (names.length === 0)
      throw invalid(
        place,
        `the inputs have no header that names ${quote(name)}; give positions from 0 to ${size - 1}`,
      );
    const hint = matching(`${name}_`).length > 0 ? `; for all that begin so, give ${quote(`${name}_*`)}` : "";
    throw invalid(place, `${quote(name)} is none of the features ${quoteAll(names)}${hint}`);
  };
}

/** The value of each feature that has one, and that of `*`, which is for the rest. */
export function byFeature<Value>(place: string, pairs: readonly (readonly [string, Value])[], named: Named) {
  const find = featureFinder(place, named);
  const entries = pairs.flatMap(([name, value]) =>
    (name === "*" ? [-1] : find(name)).map((at) => [at, value] as const),
  );
  const values = new Map(entries);
  if (values.size < entries.length) throw invalid(place, "a feature is named twice");
  const rest = values.get(-1);
  values.delete(-1);
  return { values, rest };
}

export function featureName({ featureNames }: Named, feature: number): string {
  return featureNames?.[feature] ?? String(feature);
}
