import { Strategy } from "../../proto/gen/batchproof/v1/job.js";

export interface MemberTiming {
  /** At which it was proved, or "". */
  readonly stage: string;
  readonly prefixSeconds: number;
  readonly refinementSeconds: number;
}

export interface Timing {
  /** Of the joint step, if there was one. */
  readonly jointSeconds?: number;
  readonly members: readonly MemberTiming[];
}

const timeOf = (members: readonly MemberTiming[], part: "prefixSeconds" | "refinementSeconds"): number =>
  members.reduce((total, member) => total + member[part], 0);

/**
 * The bandit's reward, in inputs per second.
 *
 * For `batch` it is the members proved, over their own time and that of the joint step. As in the paper, it leaves out the
 * refinement of the others, and here their prefixes too, which that refinement needs anyway. `auto` counts every prefix. It leaves
 * out the refinements that needed more than linear bounds: they cost the same either way, and would drown the difference.
 */
export function velocityOf(strategy: Strategy, { jointSeconds, members }: Timing): number {
  const isAuto = strategy === Strategy.AUTO;
  const stages = isAuto ? ["joint", "linear"] : [jointSeconds === undefined ? "milp" : "joint"];
  const proved = members.filter(({ stage }) => stages.includes(stage));
  const counted = isAuto && proved.length === 0 ? members : proved;
  const prefixSeconds = timeOf(isAuto ? members : counted, "prefixSeconds");
  return counted.length / ((jointSeconds ?? 0) + prefixSeconds + timeOf(counted, "refinementSeconds")) || 0;
}
