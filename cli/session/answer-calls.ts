import { BatchproofError, messageOf } from "../../core/errors.js";
import { type Runner, withRunner } from "../../library/runner.js";
import { checkOptions } from "../../options/given.js";
import { DECLARED } from "../../options/table.js";
import type { Call, Caller, Event, JobCall } from "./messages.js";

/** A runner keeps each model and input set that it was given, so it is replaced after so many bytes. */
const MOST_BYTES_KEPT = 256 * 2 ** 20;
const CONNECTION_OPTIONS = ["token", "tokenFile", "tlsCa", "tlsCert", "tlsKey", "insecure"];

/** Answers calls one after another. Those that ask for the same workers find them running, with the model loaded. */
export async function answerCalls(caller: Caller): Promise<void> {
  const { send } = caller;

  /** Meanwhile it answers the calls that need no runner. */
  async function nextJob(): Promise<JobCall | undefined> {
    for (let call = await caller.receive<Call>(); call; call = await caller.receive<Call>()) {
      try {
        process.chdir(call.cwd);
        if ("options" in call) return checked(call);
        const { answerFolder } = await import("./answer-folder.js");
        send(answerFolder(call));
      } catch (error) {
        send(failureOf(error));
      }
    }
    return undefined;
  }

  /** Returns the first call that needs another runner. */
  async function answerOn(runner: Runner, first: JobCall): Promise<JobCall | undefined> {
    // Imported late, so that the workers start while it loads.
    const { answerJob } = await import("./answer-job.js");
    const sizes = new Map<string, number>();
    const metered: Runner = {
      ...runner,
      run(blobs, run) {
        sizes.set(run.spec.modelHash, blobs.model.length).set(run.spec.inputsHash, blobs.inputs.length);
        return runner.run(blobs, run);
      },
    };
    const hasRoom = () => [...sizes.values()].reduce((sum, size) => sum + size, 0) < MOST_BYTES_KEPT;
    let call: JobCall | undefined = first;
    do {
      send(await answerJob(metered, call, caller).catch(failureOf));
      call = await nextJob();
    } while (call && mayShareRunner(first, call) && hasRoom());
    return call;
  }

  for (let call = await nextJob(); call; ) {
    const first: JobCall = call;
    const onNote = (text: string) => send({ event: "note", text });
    call = await withRunner({ ...first.options, onNote }, (runner) => answerOn(runner, first)).catch(
      (error) => {
        send(failureOf(error));
        return nextJob();
      },
    );
  }
}

function mayShareRunner(...[a, b]: [JobCall, JobCall]): boolean {
  return (
    [a, b].every(({ options }) => options.server === undefined) && a.options.workers === b.options.workers
  );
}

/** The library would pass over a mistyped option. */
function checked(call: JobCall): JobCall {
  const { command, options } = call;
  const declared = DECLARED.filter(([, { only = command, isFlagOnly }]) => only === command && !isFlagOnly);
  const known = [...declared.map(([name]) => name), ...CONNECTION_OPTIONS, "integerColumns"];
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const keyword = unknown.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
    throw new BatchproofError(
      "invalid_input",
      `${command}() got an unexpected keyword argument '${keyword}'`,
    );
  }
  checkOptions(options);
  return call;
}

function failureOf(error: unknown): Event {
  const code = error instanceof BatchproofError ? error.code : "internal";
  return { event: "failed", code, message: messageOf(error) };
}
