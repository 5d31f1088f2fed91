import { SOLO_SIZE } from "../../job/job-spec.js";
import type { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";

/** The solver time that makes a call worth its cost. With many workers it is longer, to spare the gateway. */
const WORTH = { seconds: 0.05, perWorker: 0.001 };
const LARGEST = 512;
/** The weight that the past keeps with each batch. */
const MEMORY = 0.9;
/** Batches that are this much larger, and not this much longer, make no fewer calls and give the gateway more to do. */
const FUTILE = { size: 1.5, seconds: 1.1 };
/** After this many small batches in a row, larger ones get another try. */
const PATIENCE = 10_000;

/** The size and the time of recent batches, on average. */
class Recent {
  size = 0;
  seconds = 0;
  private weight = 0;

  add({ size, refinementSeconds }: BatchRecord): void {
    this.weight = MEMORY * this.weight + 1;
    this.size += (size - this.size) / this.weight;
    this.seconds += (refinementSeconds - this.seconds) / this.weight;
  }
}

/** Sizes the batches that have no joint step by the work in them, so that quick inputs travel in larger ones. */
export class SoloSizes {
  private readonly all = new Recent();
  /** Those of up to `SOLO_SIZE`, and the others. */
  private readonly small = new Recent();
  private large: Recent | undefined;
  private smallInARow = 0;

  learn(record: BatchRecord): void {
    if (record.splitLayer !== undefined || record.size === 0) return;
    this.all.add(record);
    if (record.size > SOLO_SIZE) {
      this.large ??= new Recent();
      this.large.add(record);
      this.smallInARow = 0;
    } else {
      this.small.add(record);
      if (++this.smallInARow === PATIENCE) this.large = undefined;
    }
  }

  /** Never more than twice what it has timed of late, as many may be under way before the first is answered. */
  choose(workers: number): number {
    const { all, small, large } = this;
    const isFutile =
      large && large.size >= FUTILE.size * SOLO_SIZE && large.seconds < FUTILE.seconds * small.seconds;
    if (!(all.seconds > 0) || isFutile) return SOLO_SIZE;
    const growth = Math.max(WORTH.seconds, WORTH.perWorker * workers) / all.seconds;
    return Math.max(SOLO_SIZE, Math.floor(Math.min(all.size * Math.min(growth, 2), LARGEST)));
  }
}
