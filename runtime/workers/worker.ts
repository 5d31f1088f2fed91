import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { type Budget, isSpent } from "../../core/budget.js";
import { BatchproofError, type ErrorCode, messageOf } from "../../core/errors.js";
import { adoptGate, Gate, guardNative } from "./gate.js";

// The entry of every worker thread.

export interface Start {
  readonly gate: Gate["cells"];
  readonly warmUp: boolean;
}

export interface Order {
  readonly file: string;
  readonly name: string;
  readonly input: unknown;
  /** Shared with the caller, who sets it to cancel. */
  readonly stop: Int32Array;
}

/** Errors are replies, so that a rejection can only mean a dead thread. One that `isSpoilt` must serve no more. */
export type Reply =
  | { readonly value: unknown }
  | { readonly code: ErrorCode; readonly message: string; readonly isSpoilt?: boolean };

const start: Start = workerData;
const port = parentPort as MessagePort;
const gate = new Gate(start.gate);
adoptGate(gate);
process.on("exit", () => gate.vacate());

const solvers = start.warmUp && !gate.isShut ? await import("./solvers.js") : undefined;
const modules = new Map<string, Record<string, (input: unknown, cancellation: Budget) => unknown>>();

async function serve({ file, name, input, stop }: Order): Promise<Reply> {
  const cancellation = { secondsLeft: () => (Atomics.load(stop, 0) ? 0 : Number.POSITIVE_INFINITY) };
  if (isSpent(cancellation)) return { code: "cancelled", message: "the call was cancelled" };
  try {
    const tasks = modules.get(file) ?? (await guardNative(() => import(file)));
    modules.set(file, tasks);
    return { value: await tasks[name](input, cancellation) };
  } catch (error) {
    // Whatever was interrupted may have left its scratch memory half written.
    solvers?.forgetSolvers();
    if (error instanceof BatchproofError) return { code: error.code, message: error.message };
    // It may have come from inside WebAssembly. HiGHS, once it has aborted, fails every later call.
    return { code: "internal", message: messageOf(error), isSpoilt: true };
  }
}

// By the next turn, Node has finished loading this module.
setImmediate(() => {
  gate.leave();
  port.on("message", async (order: Order) => port.postMessage(await serve(order)));
});
