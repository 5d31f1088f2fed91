import { BatchproofError } from "../core/errors.js";

export function invalid(message: string): BatchproofError {
  return new BatchproofError("invalid_input", message);
}

export function unsupported(message: string): BatchproofError {
  return new BatchproofError("unsupported", message);
}

/** A name from the file, made safe for a one-line message. */
export function quoted(name = ""): string {
  return JSON.stringify(name.length > 80 ? `${name.slice(0, 80)}…` : name);
}

/** Runs `action`, and says in any refusal where it happened. */
export function within<T>(place: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof BatchproofError)) throw error;
    throw new BatchproofError(error.code, `${place}: ${error.message}`, { cause: error.cause });
  }
}

/** The first few of these names, for a one-line message. */
export function listed(names: readonly string[]): string {
  const shown = names.slice(0, 8).map((name) => quoted(name));
  return shown.join(", ") + (names.length > shown.length ? ", …" : "");
}

/** Undefined if the action refuses the model, for anything but its size. */
export function unlessRefused<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof BatchproofError) || error.code === "limit_exceeded") throw error;
    return undefined;
  }
}
