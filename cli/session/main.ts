// The verifier behind the Python package: a child process that answers calls from its standard input.
// Its one argument is a scratch folder, which it removes when it ends.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { answerCalls } from "./answer-calls.js";

/** Long enough to cancel a job on a server. */
const GRACE_MS = 2500;

const removeScratch = () => rmSync(process.argv[2], { recursive: true, force: true });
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

const received = lines[Symbol.asyncIterator]();
await answerCalls({
  send: (event) => process.stdout.write(`${JSON.stringify(event)}\n`),
  async receive() {
    const { done, value } = await received.next();
    return done || hungUp.signal.aborted ? undefined : JSON.parse(value);
  },
  signal: hungUp.signal,
});
process.exit();
