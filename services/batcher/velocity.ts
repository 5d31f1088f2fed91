import { Strategy } from "../../proto/gen/batchproof/v1/job.js";

export interface Timing {
  /** Of the prefix bounds and the joint step. */
  readonly seconds: number;
  readonly members: readonly { readonly stage: string; readonly refinementSeconds: number }[];
}

/**
 * The bandit's reward, in inputs per second.
 *
 * For `batch` it is the paper's: the members proved jointly, over the time without refinement, which has calls
 * of its own. With no joint step, it is the members proved alone over their time. `auto` counts refinement too. It leaves out the members
 * that needed more than linear bounds: they cost the same either way, and would drown the difference.
 */
export function velocityOf(strategy: Strategy, { seconds, members }: Timing): number {
  const timeOf = (some: Timing["members"]) =>
    some.reduce((total, member) => total + member.refinementSeconds, seconds);
  if (strategy !== Strategy.AUTO) {
    const proved = members.filter(({ stage }) => stage === (seconds > 0 ? "joint" : "milp"));
    return proved.length / (seconds > 0 ? seconds : timeOf(members)) || 0;
  }
  const easy = members.filter(({ stage }) => stage === "joint" || stage === "linear");
  const counted = easy.length > 0 ? easy : members;
  return counted.length / timeOf(counted);
}
