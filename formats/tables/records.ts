import { invalid } from "../../core/bad-input.js";
import type { Records } from "../inputs/options.js";

export function areRecords(inputs: unknown): inputs is Records {
  const [first] = Array.isArray(inputs) ? inputs : [];
  return typeof first === "object" && first !== null && !(0 in first) && !(Symbol.iterator in first);
}

/** As a CSV file, so that one reader serves both. */
export function csvOf(records: Records): Buffer {
  const names = Object.keys(records[0]);
  const lineOf = (cells: readonly unknown[]) =>
    cells.map((cell) => `"${String(cell).replaceAll('"', '""')}"`).join();
  const lines = records.map((record, row) =>
    lineOf(
      names.map((name) => {
        if (record?.[name] === undefined || record[name] === null)
          throw invalid(`inputs, row ${row}`, `it has no ${name}`);
        return record[name];
      }),
    ),
  );
  return Buffer.from([lineOf(names), ...lines].join("\n"));
}
