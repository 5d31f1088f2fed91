import { type Budget, isSpent } from "../../core/budget.js";
import { BatchproofError, type ErrorCode, messageOf } from "../../core/errors.js";
import { forgetSolvers } from "./solvers.js";

export interface Order {
  readonly file: string;
  readonly name: string;
  readonly input: unknown;
  /** Shared with the caller, who sets it to cancel. */
  readonly stop: Int32Array;
}

/** Errors are replies, so that a rejection can only mean a dead thread. */
export type Reply = { readonly value: unknown } | { readonly code: ErrorCode; readonly message: string };

const modules = new Map<string, Record<string, (input: unknown, cancellation: Budget) => unknown>>();

export default async function serve({ file, name, input, stop }: Order): Promise<Reply> {
  const cancellation = { secondsLeft: () => (Atomics.load(stop, 0) ? 0 : Number.POSITIVE_INFINITY) };
  if (isSpent(cancellation)) return { code: "cancelled", message: "the call was cancelled" };
  try {
    const tasks = modules.get(file) ?? (await import(file));
    modules.set(file, tasks);
    return { value: await tasks[name](input, cancellation) };
  } catch (error) {
    // Whatever was interrupted may have left its scratch memory half written.
    forgetSolvers();
    return { code: error instanceof BatchproofError ? error.code : "internal", message: messageOf(error) };
  }
}
