import { block, element } from "../../../report/browser/dom.js";
import { accountOf } from "./account.js";
import type { Action } from "./job-row.js";
import { jobTable } from "./job-table.js";
import { request, SignedOut, showFailure, Unanswered } from "./request.js";

const REFRESH_MS = 1000;
/** How long an action's failure stays, while the server answers, before a refresh takes it away. */
const FAILURE_MS = 8000;

/** Keeps the list of jobs current. It ends only by throwing `SignedOut`. */
export async function showJobs(main: HTMLElement): Promise<never> {
  let wake = () => {};
  let failureUntil = 0;
  const act: Action = async (method, path) => {
    try {
      await request(method, path);
      failureUntil = 0;
      showFailure();
      return true;
    } catch (error) {
      failureUntil = error instanceof Unanswered ? 0 : Date.now() + FAILURE_MS;
      showFailure(`That failed: ${(error as Error).message}`);
      return false;
    } finally {
      wake();
    }
  };
  const table = jobTable(act);
  const heading = block("controls", element("h1", {}, "Jobs"), accountOf(""));
  main.replaceChildren(block("brand", "batchproof"), heading, table.card);
  document.onvisibilitychange = () => wake();
  for (;;) {
    try {
      table.show(await (await request("GET", "api/jobs")).json());
      if (Date.now() >= failureUntil) showFailure();
    } catch (error) {
      if (error instanceof SignedOut) {
        showFailure();
        throw error;
      }
      if (!(error instanceof Unanswered))
        showFailure(`This list is out of date: ${(error as Error).message}`);
    }
    await new Promise<void>((resolve) => {
      wake = resolve;
      if (!document.hidden) setTimeout(resolve, REFRESH_MS);
    });
  }
}
