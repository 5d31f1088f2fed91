import { caution, element, note } from "../../../report/browser/dom.js";
import { accountOf } from "./account.js";
import { request, SignedOut } from "./request.js";

/** A link cannot carry the token, so the report is fetched, and shown in a frame that has no origin. */
export async function showReport(main: HTMLElement, jobId: string): Promise<void> {
  document.title = `Job ${jobId} · batchproof`;
  const links = element("span", {}, element("a", { href: "../" }, "All jobs"));
  const back = element("nav", { className: "controls" }, links, accountOf("../"));
  main.replaceChildren(back, note("Making the report…"));
  try {
    const report = await (await request("GET", `../api/jobs/${jobId}/report`)).blob();
    const frame = element("iframe", { title: "Report" });
    frame.sandbox.add("allow-scripts");
    frame.srcdoc = await report.text();
    const download = `batchproof-${jobId}.html`;
    const file = new Blob([report], { type: "application/octet-stream" });
    links.append(" · ", element("a", { href: URL.createObjectURL(file), download }, "Download"));
    main.replaceChildren(back, frame);
  } catch (error) {
    if (error instanceof SignedOut) throw error;
    main.replaceChildren(back, caution((error as Error).message));
  }
}
