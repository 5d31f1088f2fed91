// The verifier behind Python's `verify` and `radius`: a child process that answers calls from its standard input.
// Its one argument is a scratch folder, which it removes when it ends.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { answerCalls } from "./answer-calls.js";
import type { Send } from "./messages.js";

/** Long enough to cancel a job on a server. */
const GRACE_MS = 2500;

const removeScratch = () => rmSync(process.argv[2], { recursive: true, force: true });
const send: Send = (event) => process.stdout.write(`${JSON.stringify(event)}\n`);
const hungUp = new AbortController();
const lines = createInterface({ input: process.stdin });

// However the parent ends, the system closes its end of the pipe.
lines.on("close", () => {
  hungUp.abort();
  // An orderly exit would wait for a thread that is inside native code.
  setTimeout(() => {
    removeScratch();
    process.kill(process.pid, "SIGKILL");
  }, GRACE_MS).unref();
});
process.stdout.on("error", () => lines.close());
process.on("exit", removeScratch);

await answerCalls(lines[Symbol.asyncIterator](), send, hungUp.signal);
process.exit();
