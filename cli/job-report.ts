import type { RenderReport } from "../gateway/api/context.js";
import { runOfJob } from "../report/job-run.js";
import { renderReport } from "../report/render-report.js";

/** The report of a gateway's job: the same page as that of a result folder. */
export const renderJobReport: RenderReport = async (source) => Buffer.from(renderReport([runOfJob(source)]));
