import { block, count, element, note } from "../../../report/browser/dom.js";
import type { JobView } from "../../api/job-view.js";
import { type Action, COLUMNS, type JobRow, jobRow } from "./job-row.js";

const ROWS_AT_A_TIME = 100;

/** A deleted job's ID can come back. */
const keyOf = ({ id, createTime }: JobView) => `${id} ${createTime}`;

/**
 * The list of jobs. No row moves unless the reader asks, lest a click land on another job: a new job joins at the
 * end, and one that someone else deletes stays, marked so.
 */
export function jobTable(act: Action): { card: HTMLElement; show(jobs: JobView[]): void } {
  const headings = COLUMNS.map(([className, text]) => element("th", { className }, text));
  const body = element("tbody", {});
  const table = element(
    "table",
    { className: "jobs", hidden: true },
    element("thead", {}, element("tr", {}, ...headings)),
    body,
  );
  const total = note("");
  const more = element("button", { hidden: true }, "Show more");
  const sort = element("button", { disabled: true }, "Newest first");
  const rows = new Map<string, JobRow>();
  let limit = ROWS_AT_A_TIME;

  function show(jobs: JobView[]): void {
    const current = new Map(jobs.map((job) => [keyOf(job), job]));
    for (const job of jobs.slice(0, limit)) {
      if (rows.has(keyOf(job))) continue;
      const added = jobRow(job, act);
      rows.set(keyOf(job), added);
      body.append(added.row);
    }
    for (const [key, row] of rows) row.show(current.get(key));
    const shown = [...rows].flatMap(([key, { row }]) => (row.isConnected ? [key] : []));
    const missing = jobs.filter((job) => !rows.has(keyOf(job))).length;
    table.hidden = shown.length === 0;
    sort.disabled = shown.every((key, place) => place < jobs.length && key === keyOf(jobs[place]));
    total.textContent = table.hidden
      ? "No jobs yet. Start one with batchproof verify --server HOST:PORT."
      : `${count(jobs.length - missing)} of ${count(jobs.length)} shown${sort.disabled ? "" : ", new ones last"}`;
    sort.onclick = () => {
      rows.clear();
      body.replaceChildren();
      show(jobs);
    };
    more.hidden = missing === 0;
    more.onclick = () => {
      limit += ROWS_AT_A_TIME;
      show(jobs);
    };
  }
  return { card: block("card", block("controls order", total, sort), table, block("controls", more)), show };
}
