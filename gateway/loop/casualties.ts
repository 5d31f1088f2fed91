import { messageOf } from "../../core/errors.js";
import { WORKER_KILLED } from "../../runtime/crashes.js";
import { hasReason, ReasonedError } from "../../runtime/reasoned-error.js";
import { OLD_SERVICE } from "../../runtime/understanding.js";

/** The inputs that may kill their workers in one run: while no other has been solved, and at all. */
const MAX_KILLERS = { unsolved: 2, ever: 10 };

/** Tells a few bad inputs, which end as unknown, from a bad job, which must stop taking the workers down. */
export class Casualties {
  private killers = 0;
  private isSolvable = false;

  noteSolved(): void {
    this.isSolvable = true;
  }

  /** Takes the failure of an input that was tried alone, and throws if the job should fail with it. */
  noteFailure(error: unknown): void {
    if (hasReason(error, OLD_SERVICE)) throw error;
    if (!hasReason(error, WORKER_KILLED)) return;
    if (++this.killers < (this.isSolvable ? MAX_KILLERS.ever : MAX_KILLERS.unsolved)) return;
    const message = `${this.killers} inputs of this job have killed their workers. The last: ${messageOf(error)}`;
    throw new ReasonedError("internal", "JOB_KILLS_WORKERS", message, { cause: error });
  }
}
