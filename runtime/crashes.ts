import { ReasonedError } from "./reasoned-error.js";

/** The reason of a call that ended the thread or the process that served it. */
export const WORKER_KILLED = "WORKER_KILLED";

/** The peer was reached, and went away before it answered. The call itself may be what killed it. */
export class CallCutOff extends ReasonedError {
  constructor(message: string) {
    super("unavailable", "UNREACHABLE", message);
  }
}
