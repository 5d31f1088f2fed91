import { SOLO_SIZE } from "../../job/job-spec.js";
import type { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";

/** The solver time that makes a call worth its cost. With many workers it is longer, to spare the gateway. */
const WORTH = { seconds: 0.02, perWorker: 0.001 };
const LARGEST = 1024;
/** The weight that the past keeps with each batch. */
const MEMORY = 0.9;

/** Sizes the batches that have no joint step by the work in them, so that quick inputs travel in larger ones. */
export class SoloSizes {
  private inputs = 0;
  private seconds = 0;

  learn({ size, splitLayer, refinementSeconds }: BatchRecord): void {
    if (splitLayer !== undefined) return;
    this.inputs = MEMORY * this.inputs + size;
    this.seconds = MEMORY * this.seconds + refinementSeconds;
  }

  /** Never more than the inputs that it has timed of late. */
  choose(workers: number): number {
    if (!(this.seconds > 0)) return SOLO_SIZE;
    const fitting = (Math.max(WORTH.seconds, WORTH.perWorker * workers) * this.inputs) / this.seconds;
    return Math.max(SOLO_SIZE, Math.floor(Math.min(fitting, this.inputs, LARGEST)));
  }
}
