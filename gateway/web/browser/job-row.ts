import { bar, block, count, element, note } from "../../../report/browser/dom.js";
import type { JobView } from "../../api/job-view.js";

/** Resolves to whether it succeeded. */
export type Action = (method: string, path: string) => Promise<boolean>;

export interface JobRow {
  readonly row: HTMLElement;
  /** With no job, shows that it was deleted. */
  show(job?: JobView): void;
}

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export const COLUMNS = [
  ["name", "Job"],
  ["state", "State"],
  ["progress", "Progress"],
  ["number", "Robust"],
  ["number", "Not robust"],
  ["number", "Unknown"],
  ["actions", ""],
] as const;

/** A row that changes in place and keeps its size, so that its buttons keep the focus and their places. */
export function jobRow({ id, name, owner, createTime }: JobView, act: Action): JobRow {
  const cells = COLUMNS.map(([className, text]) => {
    const cell = element("td", { className });
    // On a phone there is no row of headings.
    cell.dataset.heading = text;
    return cell;
  });
  const [title, state, progress, robust, notRobust, unknown, actions] = cells;
  const row = element("tr", {}, ...cells);
  const [path, described] = [`api/jobs/${id}`, name ? `${name} (${id})` : id];
  const cancel = element("button", {}, "Cancel");
  cancel.onclick = async () => {
    if (confirm(`Cancel ${described}? Its results so far are kept.`)) await act("POST", `${path}/cancel`);
  };
  const remove = element("button", {}, "Delete");
  remove.onclick = async () => {
    if (confirm(`Delete ${described} and its results?`) && (await act("DELETE", path))) row.remove();
  };
  const origin = [name && id, owner, TIME.format(new Date(createTime))].filter(Boolean).join(" · ");
  title.append(element("bdi", {}, name || id), note(origin));
  actions.append(block("controls", element("a", { href: `jobs/${id}` }, "Report"), cancel, remove));

  let shown: string | undefined = "";
  function show(job?: JobView): void {
    if (JSON.stringify(job) === shown) return;
    shown = JSON.stringify(job);
    const stateName = job?.state ?? "deleted";
    row.classList.toggle("gone", !job);
    state.replaceChildren(element("span", { className: `badge ${stateName}` }, stateName));
    if (!job) return;
    if (job.failure)
      state.append(element("details", { className: "note" }, element("summary", {}, job.failure)));
    const decided = job.robust + job.notRobust + job.unknown;
    progress.replaceChildren(
      bar({
        robust: job.robust,
        not_robust: job.notRobust,
        unknown: job.unknown,
        open: job.inputs - decided,
      }),
      note(`${count(decided)} of ${count(job.inputs)}`),
    );
    robust.textContent = count(job.robust);
    notRobust.textContent = count(job.notRobust);
    unknown.textContent = count(job.unknown);
    cancel.disabled = job.state !== "queued" && job.state !== "running";
  }
  return { row, show };
}
