// Columns of text. A row holds each word as its position in the column's list of words.
import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import type { Categorical } from "../../importer/categories/categorical.js";
import { WARNING } from "../warning.js";
import { columnName, type Table } from "./table.js";

export interface Vocabulary {
  /** Those of the model, and then the others that the column holds. */
  readonly words: readonly string[];
  /** Refuses a word that the model cannot take. */
  codeOf(cell: string, index: number): number;
}

const loosely = (word: string) => word.trim().normalize("NFKC").toLowerCase().replace(/\.$/, "");

/** Cells are read without the spaces around them, which a model may have learned with its words. */
export function vocabularyOf(
  table: Table,
  column: number,
  { words: known = [], takesOthers }: Categorical,
  notes: string[],
): Vocabulary {
  const codes = new Map(known.map((word, code) => [word.trim().normalize(), code]));
  for (const [code, word] of known.entries()) codes.set(word, code);
  const name = columnName(table, column);
  const others = [...new Set(table.column(column))].filter(
    (cell) => !codes.has(cell) && !codes.has(cell.normalize()),
  );
  const lookalikes = new Map(known.map((word) => [loosely(word), word]));
  const strangers = takesOthers ? others.filter((cell) => !lookalikes.has(loosely(cell))).sort() : [];
  for (const [k, cell] of strangers.entries()) codes.set(cell, known.length + k);
  if (known.length > 0 && strangers.length > 0)
    notes.push(
      `${WARNING}the model does not know ${quoteAll(strangers)} in ${name}, and treats all such words alike`,
    );
  return {
    words: [...known, ...strangers],
    codeOf(cell, index) {
      const code = codes.get(cell) ?? codes.get(cell.normalize());
      if (code !== undefined) return code;
      const lookalike = lookalikes.get(loosely(cell));
      const problem =
        lookalike === undefined
          ? `the model takes only ${quoteAll(known)} there`
          : `the model knows it only as ${quote(lookalike)}; write it so`;
      throw invalid(
        table.place(index),
        `${name} ${cell === "" ? "is empty" : `holds ${quote(cell)}`}, but ${problem}`,
      );
    },
  };
}
