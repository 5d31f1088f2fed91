import { splitDepths } from "../../core/network/network.js";
import { demand } from "../../job/demand.js";
import { placedOf, posedOf } from "../../job/goals.js";
import { checkPositions } from "../../job/input-set.js";
import { familyOf } from "../../job/regions.js";
import type { Bounder } from "../../proto/services.js";
import type { ServiceDependencies } from "../dependencies.js";
import type * as Tasks from "./tasks.js";

export function createBounder({ data, workers }: Omit<ServiceDependencies, "events">): Bounder {
  const run = workers.tasksOf<typeof Tasks>(new URL("./tasks.js", import.meta.url));
  return {
    bound: ({ spec, positions, splitLayer, secondsEach, label }, { signal }) =>
      data.use(spec, async (job) => {
        const { problem, inputs, question } = job;
        const layers = splitDepths(problem.network).length - 1;
        checkPositions(inputs, positions);
        demand(splitLayer <= layers, `the split layer must be from 0 to ${layers}`);
        const task = { problem, positions, splitLayer, secondsEach };
        if (label === undefined || !question.isByLabel) return { prefixes: await run("bound", task, signal) };
        const input = await placedOf(job, positions[0], label);
        const property = posedOf(problem, input, () => familyOf(problem, input.position).at()).clauses;
        return { prefixes: await run("bound", { ...task, property }, signal) };
      }),
  };
}
