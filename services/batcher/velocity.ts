import { Strategy } from "../../proto/gen/batchproof/v1/job.js";

export interface Timing {
  /** Of the prefix bounds and the joint step. */
  readonly seconds: number;
  readonly members: readonly { readonly stage: string; readonly refinementSeconds: number }[];
}

/**
 * The bandit's reward, in inputs per second.
 *
 * For `batch` it is the paper's: the members proved jointly, over the time without refinement. `auto`
 * weighs the joint step against doing without, so it counts refinement too. It leaves out the members
 * that needed more than linear bounds: they cost the same either way, and would drown the difference.
 */
export function velocityOf(strategy: Strategy, { seconds, members }: Timing): number {
  if (strategy !== Strategy.AUTO)
    return members.filter(({ stage }) => stage === "joint").length / seconds || 0;
  const easy = members.filter(({ stage }) => stage === "joint" || stage === "linear");
  const counted = easy.length > 0 ? easy : members;
  return counted.length / counted.reduce((total, member) => total + member.refinementSeconds, seconds);
}
