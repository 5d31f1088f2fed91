import { Rewards, sampleBest } from "../../core/bandit/mvts.js";
import type { Random } from "../../core/random.js";
import { SOLO_SIZE } from "../../job/job-spec.js";
import type { ChooseSizeResponse } from "../../proto/gen/batchproof/v1/bandit.js";
import { type JobSpec, Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";

const BUCKET_SIZE = 2;

/** A size is tried only while the next smaller one reaches this share of the best velocity. */
const PROMISING = 0.6;

/** An arm gets another turn once the job is this many times as old as at its last one, and a few choices older. */
const STALE = { factor: 1.5, choices: 6 };

/** The rewards that an arm of `auto` remembers. Its first are from cold workers, and several times too low. */
const MEMORY = 16;

/**
 * Under `batch`, an input alone costs a MILP, and refinements reward that arm for free. It waits for the first of those, or
 * for this many choices, and is left while it is under this share of the best.
 */
const ALONE = { waits: 32, hopeless: 0.3 };

const isStale = (then: number, now: number): boolean => now > STALE.factor * then + STALE.choices;

interface Arm extends ChooseSizeResponse {
  readonly rewards: Rewards;
  /** The number of the choice at which it was last offered. 0 if it never was. */
  offeredAt: number;
  /** The number of the batch that last rewarded it. */
  rewardedAt: number;
}

/** The largest size of each bucket: 2, 4, 6 … for `batch`, and 4, 8, 16 … for `auto`. */
function bucketsOf(maxBatch: number, auto: boolean): number[] {
  const sizes: number[] = [];
  for (let size = auto ? 4 : BUCKET_SIZE; size < maxBatch; size += auto ? size : BUCKET_SIZE)
    sizes.push(size);
  return [...sizes, maxBatch];
}

/** The bandit over batch sizes (section 4.4). Its first arm skips the joint step. */
export class SizeChooser {
  private readonly auto: boolean;
  private readonly arms: Arm[];
  private choices = 0;
  private batches = 0;

  constructor(
    { strategy, maxBatch }: Pick<JobSpec, "strategy" | "maxBatch">,
    private readonly random: Random,
  ) {
    this.auto = strategy === Strategy.AUTO;
    const joint = bucketsOf(maxBatch, this.auto).map((size) => ({ size, joint: true }));
    this.arms = [{ size: this.auto ? SOLO_SIZE : 1, joint: false }, ...joint].map((arm) => ({
      ...arm,
      rewards: new Rewards(),
      offeredAt: 0,
      rewardedAt: 0,
    }));
  }

  /** The reward goes to the bucket of the batch's actual size. */
  learn({ size, splitLayer, velocity }: Pick<BatchRecord, "size" | "splitLayer" | "velocity">): void {
    if (!Number.isFinite(velocity)) return;
    const arm = this.arms.find((arm) =>
      splitLayer === undefined ? !arm.joint : arm.joint && size <= arm.size,
    );
    if (!arm) return;
    this.batches++;
    if (this.auto) arm.rewards.fadeTo(isStale(arm.rewardedAt + 1, this.batches) ? 0 : MEMORY);
    arm.rewards.add(velocity);
    arm.rewardedAt = this.batches;
  }

  choose(): ChooseSizeResponse {
    const arm = this.pick(this.promisingArms());
    arm.offeredAt = this.choices;
    return { size: arm.size, joint: arm.joint };
  }

  private pick(arms: Arm[]): Arm {
    this.choices++;
    const untried = arms.find(({ offeredAt, rewards }) => offeredAt === 0 && rewards.count === 0);
    if (untried) return untried;
    const known = arms.filter(({ rewards }) => rewards.count > 0);
    if (known.length === 0) return arms[this.auto ? 0 : this.choices % arms.length];
    // An arm may have had bad luck, or no reward at all if the tree gave a smaller batch.
    const stale = arms.find(({ offeredAt }) => isStale(offeredAt, this.choices));
    if (stale) return stale;
    const rewards = known.map((arm) => arm.rewards);
    return known[sampleBest(rewards, this.random)];
  }

  /** A large joint step that fails is costly, and fails wherever a smaller one does. */
  private promisingArms(): Arm[] {
    const best = Math.max(...this.arms.map(({ rewards }) => rewards.mean));
    const last = this.arms.findLastIndex(
      ({ joint, rewards }) => joint && rewards.count > 0 && rewards.mean >= PROMISING * best,
    );
    const { count, mean } = this.arms[0].rewards;
    const first = Number(
      !this.auto && (count > 0 ? mean < ALONE.hopeless * best : this.choices < ALONE.waits),
    );
    return this.arms.slice(first, Math.max(last, 0) + 2);
  }
}
