import { showJobs } from "./jobs-page.js";
import { showReport } from "./report-page.js";
import { SignedOut } from "./request.js";
import { signIn } from "./session.js";

async function show(main: HTMLElement): Promise<void> {
  const [, jobId] = /\/jobs\/([a-z0-9-]+)$/.exec(location.pathname) ?? [];
  for (;;) {
    try {
      return await (jobId ? showReport(main, jobId) : showJobs(main));
    } catch (error) {
      if (!(error instanceof SignedOut)) throw error;
      await signIn(main);
    }
  }
}

show(document.querySelector("main") as HTMLElement);
