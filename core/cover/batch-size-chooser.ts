import { Rewards, sampleBest } from "../bandit/mvts.js";
import type { Random } from "../random.js";
import { BackOff } from "./back-off.js";

/** The rewards that an arm remembers: the parts of one region differ, and so do the inputs. */
const MEMORY = 12;
/** One choice in this many goes to a neighbour of the best arm. */
const EXPLORE_EVERY = 6;
const FIRST_BATCH_SIZE = { least: 16, most: 128 };
/** The work of linear bounds that each member of the first batch stands for. */
const WORK_PER_MEMBER = 2 ** 25;

/** Bounds cost as much for a small batch as for a large one, so the more they cost, the higher the bandit starts. */
export function firstBatchSize(work: number): number {
  const { least, most } = FIRST_BATCH_SIZE;
  return Math.max(least, Math.min(most, 2 ** Math.ceil(Math.log2(work / WORK_PER_MEMBER))));
}

/** The bandit over the batch size of a batch of subregions. Its arms are powers of two, and it tries them outwards. */
export class BatchSizeChooser {
  readonly backOff = new BackOff();
  private readonly arms: { readonly batchSize: number; readonly rewards: Rewards }[] = [];
  private choices = 0;

  constructor(
    readonly maxBatch: number,
    private readonly random: Random,
    private readonly first = FIRST_BATCH_SIZE.least,
  ) {
    for (let batchSize = 1; batchSize < 2 * maxBatch; batchSize *= 2)
      this.arms.push({ batchSize: Math.min(batchSize, maxBatch), rewards: new Rewards() });
  }

  choose(): number {
    const { arms } = this;
    const known = arms.filter(({ rewards }) => rewards.count > 0);
    if (known.length === 0) return Math.min(this.first, arms[arms.length - 1].batchSize);
    const rewards = known.map((arm) => arm.rewards);
    const best = known[sampleBest(rewards, this.random)] ?? known[0];
    const neighbours = [1, -1].flatMap((step) => arms[arms.indexOf(best) + step] ?? []);
    const turn = ++this.choices / EXPLORE_EVERY;
    const untried = neighbours.find((arm) => arm.rewards.count === 0);
    return (untried ?? neighbours[turn % neighbours.length] ?? best).batchSize;
  }

  /** The velocity, in members a second with their refinement, goes to the arm that was chosen. */
  learn(chosen: number, velocity: number): void {
    const arm = this.arms.find(({ batchSize }) => batchSize === chosen);
    if (!arm || !Number.isFinite(velocity)) return;
    arm.rewards.fadeTo(MEMORY);
    arm.rewards.add(velocity);
  }
}
