import { existsSync, readFileSync } from "node:fs";

const STATUS = "/proc/self/status";

/** On Linux, `maxRSS` starts at the size of the parent process, so the kernel's own mark is read. */
export function peakMib(): number {
  const mark = existsSync(STATUS) ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8")) : null;
  return (mark ? Number(mark[1]) : process.resourceUsage().maxRSS) / 1024;
}
