import { type Point, snapInto } from "../../core/network/box.js";
import { connectionCount, isPlain } from "../../core/network/network.js";
import { scalingDoubts } from "../../formats/inputs/scaling-doubts.js";
import { POINTS_AT_ONCE } from "../../inference/reference-model.js";
import { demand } from "../../job/demand.js";
import { instanceAt, placedOf, posedOf } from "../../job/goals.js";
import type { Inputs } from "../../job/input-set.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { warningsOnReach } from "../../job/reach.js";
import { boxOf, centreOf, objectionToInput, unperturbedOf } from "../../job/regions.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { WARNING } from "../../results/warnings.js";
import type { Workers } from "../../runtime/workers/workers.js";
import { classScoresOf, highestOf } from "../../specifications/outputs.js";
import { holds } from "../../specifications/specification.js";
import { specificationOf } from "../../specifications/table.js";
import type * as RunTask from "./run-task.js";

/** By position. `labels` and `predicted` are 0 where the question has no classes. */
export interface Predictions
  extends Pick<ClassifyResponse, "labels" | "predicted" | "misclassified" | "margins"> {
  /** The labels that have the lowest score at their inputs. */
  readonly ranksLast: number[];
}

function centresOf({ count, regions: { centres, size } }: Inputs, first = 0, most = count): Point[] {
  return Array.from({ length: Math.min(most, count - first) }, (_, i) =>
    centres.subarray((first + i) * size, (first + i + 1) * size),
  );
}

/** The multiplications that make a session of its own worth a worker's while: about half a second's. */
const WORK_PER_SESSION = 1e10;

/** The outputs at the centres, in order, some at a time. */
async function* outputsOf(job: LoadedJob, workers: Workers): AsyncIterable<Float64Array[]> {
  const { sources, model, inputs } = job;
  const work = connectionCount(model.network) * inputs.count;
  const shares = Math.min(workers.size, Math.floor(work / WORK_PER_SESSION));
  // A thread of its own runs the files as they are, and a stated question may read them otherwise.
  if (shares < 2 || job.problem.asked.property === "stated") {
    const reference = await job.reference();
    for (let first = 0; first < inputs.count; first += POINTS_AT_ONCE)
      yield reference.runAll(centresOf(inputs, first, POINTS_AT_ONCE));
    return;
  }
  const run = workers.tasksOf<typeof RunTask>(new URL("./run-task.js", import.meta.url));
  const size = Math.ceil(inputs.count / shares);
  const parts = Array.from({ length: shares }, (_, share) =>
    run("runAll", { sources, points: centresOf(inputs, share * size, size) }),
  );
  yield* await Promise.all(parts);
}

/** The original files' word on each centre, which decides whether the property fails at the input itself. */
export async function predictByReference(job: LoadedJob, workers: Workers): Promise<Predictions> {
  const { inputs, problem, question } = job;
  const { asked, models } = problem;
  for (const [position, index] of inputs.indices.entries()) {
    const objection = objectionToInput(problem, position);
    demand(objection === undefined, `input ${index}: ${objection}`);
  }
  checkWhole(job);
  const hasClasses = specificationOf(asked).labels === "classes";
  const isStated = asked.property === "stated";
  const found: Predictions = { labels: [], predicted: [], misclassified: [], margins: [], ranksLast: [] };
  for await (const chunk of outputsOf(job, workers)) {
    for (const outputs of chunk) {
      const position = found.labels.length;
      const scores = hasClasses ? classScoresOf(models[0], outputs, asked) : isStated ? outputs : undefined;
      const predicted = scores ? highestOf(scores) : 0;
      const label = scores ? (inputs.labels.at(position) ?? (isStated ? 0 : predicted)) : 0;
      const judgement = question.judge(outputs, instanceAt(job, position, label, outputs));
      found.labels.push(label);
      found.predicted.push(predicted);
      found.misclassified.push(!holds(judgement));
      found.margins.push(judgement.margin);
      if (scores?.every((score, c) => (c < label ? score > scores[label] : score >= scores[label])))
        found.ranksLast.push(label);
    }
  }
  return found;
}

/** A goal's own graph counts with steps. Whether it has one depends on no input. */
export async function checkSolvable(job: LoadedJob, label: number): Promise<void> {
  const { problem, question } = job;
  if (problem.spec.strategy === Strategy.AUTO || question.isByLabel) return;
  const posed = posedOf(problem, await placedOf(job, 0, label), () => unperturbedOf(problem, 0));
  demand(
    isPlain(posed.problem.network),
    `--property ${problem.asked.property} has too many cases on this model for the MILP of --strategy batch and single; verify with --strategy auto`,
  );
}

/** A model that takes whole numbers cannot be given a fraction, or a number past its type's range. */
function checkWhole({ problem, inputs, model }: LoadedJob): void {
  if (inputs.regions.boxes || model.grids.every(({ kind }) => kind !== "integer")) return;
  for (const position of inputs.indices.keys()) {
    const region = unperturbedOf(problem, position);
    const { centre } = region;
    const point = snapInto(boxOf(region), centre);
    demand(
      point?.every((value, i) => Math.abs(value - centre[i]) <= 2 ** -10 * Math.abs(value)) ?? false,
      `input ${inputs.indices[position]} is not made of whole numbers in the range that the model takes; ` +
        "check --scale, --mean and --std",
    );
  }
}

/** What the user should know of how the model and the inputs were read. */
export function notesOn({ problem, inputs, model, question }: LoadedJob): string[] {
  const doubts =
    problem.asked.property === "stated"
      ? []
      : scalingDoubts(
          { length: inputs.count, at: (row) => centreOf(inputs.regions, row) },
          model,
          model.signature.normalisation,
        );
  const warnings = doubts.map((doubt) => WARNING + doubt);
  return [...model.notes, ...(question.notes ?? []), ...warnings, ...warningsOnReach(model.network)];
}
