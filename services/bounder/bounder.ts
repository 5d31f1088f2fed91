import { robustnessOf } from "../../core/network/property.js";
import { demand } from "../../job/demand.js";
import { checkPositions } from "../../job/input-set.js";
import type { Bounder } from "../../proto/services.js";
import type { ServiceDependencies } from "../dependencies.js";
import type * as Tasks from "./tasks.js";

export function createBounder({ data, workers }: Omit<ServiceDependencies, "events">): Bounder {
  const run = workers.tasksOf<typeof Tasks>(new URL("./tasks.js", import.meta.url));
  return {
    bound: ({ spec, positions, splitLayer, secondsEach, label }, { signal }) =>
      data.use(spec, async ({ problem, inputs }) => {
        const layers = problem.network.layers.length;
        checkPositions(inputs, positions);
        demand(splitLayer <= layers, `the split layer must be from 0 to ${layers}`);
        const task = { problem, positions, splitLayer, secondsEach };
        if (label === undefined) return { prefixes: await run("bound", task, signal) };
        demand(
          label < (inputs.properties.length || problem.classes),
          `the job has no class or property ${label}`,
        );
        const property = inputs.properties.at(label) ?? robustnessOf(problem.network, label);
        return { prefixes: await run("bound", { ...task, property }, signal) };
      }),
  };
}
