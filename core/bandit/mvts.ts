import type { Random } from "../random.js";
import { gamma, normal } from "./sampling.js";

/** ρ: how much the mean counts against the variance. */
const RISK_TOLERANCE = 100;

/** MVTS takes the noise of one reward to be 1. Rewards are scaled so that this is a quarter of the best mean. */
const BEST_MEAN = 4;

/** The rewards of one arm. */
export class Rewards {
  count = 0;
  mean = 0;
  /** The sum of squared deviations: 2β − 1 in MVTS. */
  scatter = 0;

  add(reward: number): void {
    this.scatter += (this.count / (this.count + 1)) * (reward - this.mean) ** 2;
    this.count++;
    this.mean += (reward - this.mean) / this.count;
  }

  /** Lets what is known weigh no more than `count` rewards against those to come. */
  fadeTo(count: number): void {
    if (this.count <= count) return;
    this.scatter *= count / this.count;
    this.count = count;
  }
}

/** Mean-variance Thompson sampling: the arm whose draw of `ρ·θ − 1/τ` is largest. Each arm has a reward. */
export function sampleBest(arms: readonly Rewards[], random: Random): number {
  const scale = BEST_MEAN / (Math.max(...arms.map(({ mean }) => mean)) || 1);
  const draws = arms.map(({ count, mean, scatter }) => {
    const tau = gamma((1 + count) / 2, random) / ((1 + scale ** 2 * scatter) / 2);
    const theta = scale * mean + normal(random) / Math.sqrt(count);
    return RISK_TOLERANCE * theta - 1 / tau;
  });
  return draws.indexOf(Math.max(...draws));
}
