import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import { nameFinder } from "../../options/name-finder.js";
import { isIndexName, isLabelName, type Table } from "./table.js";

/** The column of each of the model's features, or −1 if some `mayLack` one. Undefined if the header names none of them. */
export function namedFeatures(
  { name: file, header }: Table,
  columns: readonly number[],
  names: readonly string[],
  mayLack = false,
): number[] | undefined {
  if (header === undefined) return undefined;
  const find = nameFinder(columns.map((column) => header[column]));
  const found = names.map((name) => {
    const [column, other] = find(name).map((position) => columns[position]);
    if (other === undefined) return column;
    throw invalid(file, `several columns could be the model's input ${quote(name)}; rename all but one`);
  });
  const missing = names.filter((_, i) => found[i] === undefined || found.indexOf(found[i]) < i);
  if (missing.length === 0) return found;
  if (missing.length === names.length) return undefined;
  if (mayLack) {
    // A misspelt name would otherwise pass for a feature that is left out.
    const isStray = (column: number) =>
      !found.includes(column) && !isIndexName(header[column]) && !isLabelName(header[column]);
    const strays = columns.filter(isStray).map((column) => header[column]);
    if (strays.length === 0) return found.map((column) => column ?? -1);
    throw invalid(
      file,
      `${quoteAll(strays)} is none of the features ${quoteAll(names)}; rename it or leave it out`,
    );
  }
  const present = quoteAll(columns.map((column) => header[column]));
  throw invalid(
    file,
    `the model takes columns named ${quoteAll(missing)}, which are not among ${present}; add or rename them`,
  );
}
