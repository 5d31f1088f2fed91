import { block, count, element, note } from "../../../report/browser/dom.js";
import type { JobView } from "../../api/job-view.js";

export type Action = (method: string, path: string) => Promise<void>;

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const HEADINGS = ["Job", "State", "Progress", "Robust", "Not robust", "Unknown", ""];
export const isCount = (column: number) => column >= 3 && column <= 5;

/** A row that changes in place, so that its buttons keep the focus while the job goes on. */
export function jobRow(first: JobView, act: Action): { row: HTMLElement; show(job: JobView): void } {
  const { id, name, owner, createTime } = first;
  const [title, state, progress, robust, notRobust, unknown, actions] = HEADINGS.map((_, column) =>
    element("td", { className: isCount(column) ? "number" : "" }),
  );
  const path = `api/jobs/${id}`;
  const cancel = element("button", { onclick: () => act("POST", `${path}/cancel`) }, "Cancel");
  const confirmed = () => confirm(`Delete ${name || id} and its results?`);
  const remove = element("button", { onclick: () => void (confirmed() && act("DELETE", path)) }, "Delete");
  const origin = [name && id, owner, TIME.format(new Date(createTime))].filter(Boolean).join(" · ");
  title.className = "name";
  title.append(element("bdi", {}, name || id), note(origin));
  progress.className = "progress";
  actions.append(block("controls", element("a", { href: `jobs/${id}` }, "Report"), cancel, remove));

  let shown = "";
  function show(job: JobView): void {
    if (JSON.stringify(job) === shown) return;
    shown = JSON.stringify(job);
    const decided = job.robust + job.notRobust + job.unknown;
    const parts = {
      robust: job.robust,
      not_robust: job.notRobust,
      unknown: job.unknown,
      open: job.inputs - decided,
    };
    state.replaceChildren(element("span", { className: `badge ${job.state}` }, job.state));
    if (job.failure) state.append(note(job.failure));
    progress.replaceChildren(bar(parts), note(`${count(decided)} of ${count(job.inputs)}`));
    robust.textContent = count(job.robust);
    notRobust.textContent = count(job.notRobust);
    unknown.textContent = count(job.unknown);
    cancel.hidden = job.state !== "queued" && job.state !== "running";
  }
  return { row: element("tr", {}, title, state, progress, robust, notRobust, unknown, actions), show };
}

function bar(parts: Record<string, number>): HTMLElement {
  const spans = Object.entries(parts)
    .filter(([, size]) => size > 0)
    .map(([className, size]) => {
      const span = element("span", { className });
      span.style.flexGrow = `${size}`;
      return span;
    });
  return block("bar", ...spans);
}
