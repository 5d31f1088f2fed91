import { invalid, quoteAll } from "../../core/bad-input.js";
import type { RawLabels, Reading, Source } from "../inputs/source.js";

const SPLIT_NAME =
  /^([a-z]+[ _-])?(train(ing)?|val(id|idation)?|test(ing)?|dev|eval)([ _-]?(set|data|images|\d+))?$/i;

/** The names of the folders that stand for classes. */
export function folderLabels(
  { name: folder, files = [], place }: Source,
  reading: Reading,
): RawLabels | undefined {
  const parents = files.map((file) => file.split("/").slice(0, -1));
  const level = levelOfClasses(folder, parents, reading);
  if (parents.every(({ length }) => length <= level)) return undefined;
  const loose = parents.findIndex(({ length }) => length <= level);
  if (loose >= 0) throw invalid(place(loose), "it lies beside the folders of the classes; move it into one");
  const values = parents.map((parts) => parts[level]);
  const names = [...new Set(values)].sort();
  const isNumbered = names.every((name) => /^\d+$/.test(name));
  const sortsOddly = isNumbered && names.some((name, at) => Number(name) < Number(names[at - 1]));
  if (sortsOddly && names.length === reading.model.classCount && !reading.options.classNames) {
    const problem = "its folders are numbers, but torchvision and Keras would put 10 before 2";
    throw invalid(folder, `${problem}; list them in the model's order with --class-names`);
  }
  return { name: folder, values, place };
}

/** How deep the folders of the classes lie: where the known names are, or else below any folders of splits. */
function levelOfClasses(folder: string, parents: readonly string[][], { options, notes }: Reading): number {
  const depth = parents.reduce((most, { length }) => Math.max(most, length), 0);
  const levels = Array.from({ length: depth }, (_, at) => [
    ...new Set(parents.flatMap((parts) => parts[at] ?? [])),
  ]);
  const known = new Set(options.classNames?.map((name) => name.normalize()));
  const named = levels.findIndex((names) => names.every((name) => known.has(name.normalize())));
  if (named >= 0) return named;
  const level = [...levels, [""]].findIndex((names) => !names.every((name) => SPLIT_NAME.test(name)));
  if (level > 0)
    notes.push(`inputs: all of the splits ${quoteAll(levels[0])}; for one, give its folder to --inputs`);
  const inner = levels[level + 1] ?? [];
  const pairs = new Set(
    parents.flatMap((parts) => (parts.length > level + 1 ? parts.slice(level, level + 2).join("/") : [])),
  );
  if (inner.length > 1 && pairs.size > inner.length) {
    const problem = `its folders (${quoteAll(levels[level])}) have like-named sub-folders (${quoteAll(inner)})`;
    throw invalid(folder, `${problem}, and either could be the classes; list the classes with --class-names`);
  }
  return level;
}
