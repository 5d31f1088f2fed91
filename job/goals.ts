// From a job's question to what one input's proof must show.
import { bytesOf } from "../proto/arrays.js";
import { extentOf, type InputRegion } from "../regions/family.js";
import { hashOf } from "../runtime/blobs.js";
import type { Goal, Instance } from "../specifications/specification.js";
import { goalOf, labelCountOf } from "../specifications/table.js";
import { demand } from "./demand.js";
import { targetOf } from "./input-set.js";
import type { LoadedJob } from "./loaded-job.js";
import type { Problem } from "./problem.js";
import { centreOf } from "./regions.js";

/** One array for all inputs, as each buffer in a message to a worker takes time. */
const NONE = new Float64Array(0);

/** An input of the set, and all that its question depends on. */
export interface Placed extends Instance {
  readonly position: number;
}

/** A goal, and the job's problem with the graph that the goal is about. */
export interface Posed extends Pick<Goal, "clauses" | "bars"> {
  readonly problem: Problem;
}

export function instanceAt(
  { inputs }: LoadedJob,
  position: number,
  label: number,
  outputs: Float64Array,
): Placed {
  return {
    position,
    label,
    outputs,
    target: targetOf(inputs, position),
    stated: inputs.properties.at(label),
  };
}

/** Refuses a label that the job does not have, with which a request could prove the wrong thing. */
export async function placedOf(job: LoadedJob, position: number, label: number): Promise<Placed> {
  const { problem, inputs, question } = job;
  demand(
    label < (inputs.properties.length || labelCountOf(problem)),
    `the job has no class or property ${label}`,
  );
  const outputs = question.isByLabel
    ? NONE
    : await (await job.reference()).run(centreOf(problem.regions, position));
  return instanceAt(job, position, label, outputs);
}

export function posedOf(problem: Problem, input: Placed, region: () => InputRegion): Posed {
  const { network, clauses, bars } = goalOf(problem, input, () => extentOf(region()));
  if (network === problem.network) return { problem, clauses, bars };
  const own = hashOf(
    Buffer.concat([Float64Array.of(input.label), input.outputs, input.target ?? NONE].map(bytesOf)),
  );
  return { problem: { ...problem, network, networkKey: `${problem.networkKey}/${own}` }, clauses, bars };
}
