import { block, caution, count, element, note } from "../../../report/browser/dom.js";
import type { JobView } from "../../api/job-view.js";
import { type Action, HEADINGS, isCount, jobRow } from "./job-row.js";
import { request, SignedOut, signOutButton } from "./session.js";

const REFRESH_MS = 1000;
const ROWS_AT_A_TIME = 100;

/** Keeps the list of jobs current. It ends only by throwing `SignedOut`. */
export async function showJobs(main: HTMLElement): Promise<never> {
  const [outage, refusal] = [block(""), block("")];
  let wake = () => {};
  const act: Action = async (method, path) => {
    refusal.replaceChildren();
    await request(method, path).catch((error) => refusal.append(caution(`That failed: ${error.message}`)));
    wake();
  };
  const table = jobTable(act);
  const heading = block("controls", element("h1", {}, "Jobs"), signOutButton());
  const notices = element("div", { role: "alert" }, outage, refusal);
  main.replaceChildren(block("brand", "batchproof"), heading, notices, table.card);
  document.onvisibilitychange = () => wake();
  for (;;) {
    try {
      table.show(await (await request("GET", "api/jobs")).json());
      outage.replaceChildren();
    } catch (error) {
      if (error instanceof SignedOut) throw error;
      outage.replaceChildren(caution(`This list is out of date: ${(error as Error).message}`));
    }
    await new Promise<void>((resolve) => {
      wake = resolve;
      if (!document.hidden) setTimeout(resolve, REFRESH_MS);
    });
  }
}

function jobTable(act: Action): { card: HTMLElement; show(jobs: JobView[]): void } {
  const headings = HEADINGS.map((text, column) =>
    element("th", { className: isCount(column) ? "number" : "" }, text),
  );
  const body = element("tbody", {});
  const table = element(
    "table",
    { hidden: true },
    element("thead", {}, element("tr", {}, ...headings)),
    body,
  );
  const total = note("");
  const more = element("button", { hidden: true }, "Show more");
  let rows = new Map<string, ReturnType<typeof jobRow>>();
  let limit = ROWS_AT_A_TIME;

  function show(jobs: JobView[]): void {
    const before = rows;
    rows = new Map();
    for (const job of jobs.slice(0, limit)) {
      // A deleted job's ID can come back.
      const key = `${job.id} ${job.createTime}`;
      const entry = before.get(key) ?? jobRow(job, act);
      entry.show(job);
      rows.set(key, entry);
    }
    for (const [key, { row }] of before) if (!rows.has(key)) row.remove();
    for (const [place, { row }] of [...rows.values()].entries()) {
      if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
    }
    table.hidden = jobs.length === 0;
    total.textContent = table.hidden
      ? "No jobs yet. Start one with batchproof verify --server HOST:PORT."
      : `${count(rows.size)} of ${count(jobs.length)} shown, newest first`;
    more.hidden = jobs.length <= limit;
    more.onclick = () => {
      limit += ROWS_AT_A_TIME;
      show(jobs);
    };
  }
  return { card: block("card", block("scroll", table), block("controls", total, more)), show };
}
