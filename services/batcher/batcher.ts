import { merged } from "../../core/merged.js";
import { splitDepths, valuesUpTo } from "../../core/network/network.js";
import { demand } from "../../job/demand.js";
import { placedOf } from "../../job/goals.js";
import { checkPositions } from "../../job/input-set.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { hasBoxes } from "../../job/regions.js";
import type { Decision, VerifyBatchRequest } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Bracket } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Batcher } from "../../proto/services.js";
import type { ServiceDependencies } from "../dependencies.js";
import { decideBatch, decisionOf } from "./decide-batch.js";
import { measureRadius } from "./measure-radius.js";
import type * as Tasks from "./tasks.js";

/** A request that joined inputs with different clauses or carried bounds of the wrong size could prove the wrong thing. */
function checkRequest(
  { problem, inputs, question }: LoadedJob,
  { members, splitLayer }: VerifyBatchRequest,
): void {
  const { network } = problem;
  demand(members.length > 0, "a batch needs at least one member");
  checkPositions(
    inputs,
    members.map(({ position }) => position),
  );
  demand(
    hasBoxes(problem.spec) || (splitLayer === undefined && members.every(({ cuts }) => cuts.length === 0)),
    "the inputs of a job with a perturbation are neither joined nor cut",
  );
  demand(
    question.isByLabel || splitLayer === undefined,
    "each input of this job has clauses of its own, so none are joined",
  );
  const prefixBytes = splitDepths(network).map((depth) => 8 * valuesUpTo(network, depth));
  for (const { label, prefix } of members) {
    demand(
      !prefix || (prefix.lower.length === prefix.upper.length && prefixBytes.includes(prefix.lower.length)),
      "prefix bounds must cover the values up to a layer",
    );
    demand(
      splitLayer === undefined ||
        (label === members[0].label &&
          prefix !== undefined &&
          prefix.lower.length === prefixBytes[splitLayer]),
      "the members of a joint step need one label, and bounds up to its split layer",
    );
  }
}

export function createBatcher({ data, workers, events }: ServiceDependencies): Batcher {
  const run = workers.tasksOf<typeof Tasks>(new URL("./tasks.js", import.meta.url));
  return {
    verifyBatch: (request, { signal }) =>
      data.use(request.spec, async (job) => {
        checkRequest(job, request);
        const call = { job, request, run, signal };
        const members: Tasks.Subject[] = [];
        for (const member of request.members)
          members.push(merged(member, await placedOf(job, member.position, member.label)));

        const { radius } = job.problem.spec;
        if (radius) {
          const brackets: Bracket[] = [];
          for (const member of members) brackets.push(await measureRadius(call, member, radius));
          return { decisions: [], brackets, record: undefined };
        }

        if (job.problem.asked.property === "bounds") {
          const decisions: Decision[] = [];
          for (const member of members) {
            const task = { problem: job.problem, member, seconds: request.secondsEach };
            decisions.push(decisionOf(member, await run("boundOutputs", task, signal)));
          }
          return { decisions, brackets: [], record: undefined };
        }

        const { decisions, record } = await decideBatch(call, members);
        // A lost velocity costs the bandit one sample, and must not cost the batch its verdicts.
        if (request.publishVelocity)
          await events.publish({ jobId: request.jobId, velocity: record }).catch(() => {});
        return { decisions, brackets: [], record };
      }),
  };
}
