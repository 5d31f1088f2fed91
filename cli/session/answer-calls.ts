import { BatchproofError, messageOf } from "../../core/errors.js";
import { checkOptions } from "../../formats/options/given.js";
import { DECLARED } from "../../formats/options/table.js";
import { type Runner, withRunner } from "../../library/runner.js";
import type { Call, Event, Send } from "./messages.js";

/** A runner keeps each model and input set that it was given, so it is replaced after so many bytes. */
const MOST_BYTES_KEPT = 256 * 2 ** 20;
const CONNECTION_OPTIONS = ["token", "tokenFile", "tlsCa", "tlsCert", "tlsKey", "insecure"];

/** Answers calls one after another. Those that ask for the same workers find them running, with the model loaded. */
export async function answerCalls(
  lines: AsyncIterator<string>,
  send: Send,
  signal: AbortSignal,
): Promise<void> {
  async function nextCall(): Promise<Call | undefined> {
    const { done, value } = await lines.next();
    if (done || signal.aborted) return undefined;
    const call: Call = JSON.parse(value);
    const refusal = refusalOf(call);
    if (!refusal) return call;
    send(refusal);
    return nextCall();
  }

  /** Returns the first call that needs another runner. */
  async function answerOn(runner: Runner, first: Call): Promise<Call | undefined> {
    // Imported late, so that the workers start while it loads.
    const { answer } = await import("./answer.js");
    let bytes = 0;
    const metered: Runner = {
      ...runner,
      run(blobs, run) {
        bytes += blobs.model.length + blobs.inputs.length;
        return runner.run(blobs, run);
      },
    };
    let call: Call | undefined = first;
    do {
      send(await answer(metered, call, send, signal).catch(failureOf));
      call = await nextCall();
    } while (call && mayShareRunner(first, call) && bytes < MOST_BYTES_KEPT);
    return call;
  }

  for (let call = await nextCall(); call; ) {
    const first: Call = call;
    const onNote = (text: string) => send({ event: "note", text });
    call = await withRunner({ ...first.options, onNote }, (runner) => answerOn(runner, first)).catch(
      (error) => {
        send(failureOf(error));
        return nextCall();
      },
    );
  }
}

function mayShareRunner(...[a, b]: [Call, Call]): boolean {
  return (
    [a, b].every(({ options }) => options.server === undefined) && a.options.workers === b.options.workers
  );
}

/** Enters the call's folder and checks its options. The library would pass over a mistyped one. */
function refusalOf({ command, options, cwd }: Call): Event | undefined {
  const declared = DECLARED.filter(([, { only = command, isFlagOnly }]) => only === command && !isFlagOnly);
  const known = [...declared.map(([name]) => name), ...CONNECTION_OPTIONS];
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) return { event: "failed", code: "unknown_option", message: unknown };
  try {
    process.chdir(cwd);
    checkOptions(options);
    return undefined;
  } catch (error) {
    return failureOf(error);
  }
}

function failureOf(error: unknown): Event {
  const code = error instanceof BatchproofError ? error.code : "internal";
  return { event: "failed", code, message: messageOf(error) };
}
