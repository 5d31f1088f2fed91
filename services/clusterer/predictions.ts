import { type Point, snapInto } from "../../core/network/box.js";
import { connectionCount, hasProducts } from "../../core/network/network.js";
import { scalingDoubts } from "../../formats/inputs/scaling-doubts.js";
import { isRight, type Ranking, rankingsOf } from "../../inference/rankings.js";
import { demand } from "../../job/demand.js";
import type { Inputs } from "../../job/input-set.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { warningsOnReach } from "../../job/reach.js";
import { boxOf, objectionToInput, unperturbedOf } from "../../job/regions.js";
import { WARNING } from "../../results/warnings.js";
import type { Workers } from "../../runtime/workers/workers.js";
import { leadOf } from "./lead.js";
import type * as RankTask from "./rank-task.js";
import type { Prediction } from "./tasks.js";

function centresOf({ count, regions: { centres, size } }: Inputs): Point[] {
  return Array.from({ length: count }, (_, position) =>
    centres.subarray(position * size, (position + 1) * size),
  );
}

/** The multiplications that make a session of its own worth a worker's while: about half a second's. */
const WORK_PER_SESSION = 1e10;

async function rankAll(job: LoadedJob, centres: readonly Point[], workers: Workers): Promise<Ranking[]> {
  const { files, model } = job;
  const work = hasProducts(model.network) ? connectionCount(model.network) * centres.length : 0;
  const shares = Math.min(workers.size, Math.floor(work / WORK_PER_SESSION));
  if (shares < 2) return rankingsOf(await job.reference(), model, centres);
  const run = workers.tasksOf<typeof RankTask>(new URL("./rank-task.js", import.meta.url));
  const size = Math.ceil(centres.length / shares);
  const parts = Array.from({ length: shares }, (_, share) =>
    run("rank", { files, model, points: centres.slice(share * size, (share + 1) * size) }),
  );
  return (await Promise.all(parts)).flat();
}

/** The original file's word on each centre, which decides whether an input is misclassified. */
export async function predictByReference(job: LoadedJob, workers: Workers): Promise<Prediction[]> {
  const { labels } = job.inputs;
  const centres = centresOf(job.inputs);
  for (const [position, index] of job.inputs.indices.entries()) {
    const objection = objectionToInput(job.problem, position);
    demand(objection === undefined, `input ${index}: ${objection}`);
  }
  checkWhole(job);
  return (await rankAll(job, centres, workers)).map((ranking, position) => {
    const label = labels.at(position) ?? ranking.first;
    return {
      label,
      predicted: ranking.first,
      lowest: ranking.last,
      misclassified: !isRight(ranking, label),
      margin: leadOf(ranking.scores, label),
    };
  });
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
export function notesOn({ inputs, model }: LoadedJob): string[] {
  const warnings =
    inputs.properties.length > 0
      ? []
      : scalingDoubts(centresOf(inputs), model, model.signature.normalisation).map(
          (doubt) => WARNING + doubt,
        );
  return [...model.notes, ...warnings, ...warningsOnReach(model.network)];
}
