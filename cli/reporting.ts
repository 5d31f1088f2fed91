import { BatchproofError } from "../core/errors.js";
import { writeCsv, writeJunit } from "../report/exports.js";
import { writeReportOf } from "../report/write-report.js";
import { pathsOf } from "../results/paths.js";
import { readRun } from "../results/read-run.js";

export interface ReportOptions {
  readonly out?: string;
  readonly junit?: string;
  readonly csv?: string;
}

export function report(folders: string[], { out, junit, csv }: ReportOptions): void {
  if (folders.length > 1 && (junit || csv)) {
    throw new BatchproofError("invalid_input", "--junit and --csv export one run: give one folder");
  }

  const file = out ?? (folders.length > 1 ? "comparison.html" : pathsOf(folders[0]).report);
  writeReportOf(
    folders.map((folder) => readRun(folder)),
    file,
  );
  if (junit) writeJunit(folders[0], junit);
  if (csv) writeCsv(folders[0], csv);
  process.stdout.write(`${file}\n`);
}
