// For `node --import`: the last line of standard error then says what the process used, over all its threads.
import { writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { peakMib } from "./peak-memory.js";

function printUsage(): void {
  const { user, system } = process.cpuUsage();
  writeSync(2, `\n${JSON.stringify({ cpuSeconds: (user + system) / 1e6, peakMib: peakMib() })}\n`);
}

if (isMainThread) process.on("exit", printUsage);
