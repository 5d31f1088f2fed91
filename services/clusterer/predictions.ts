import { type Point, snapInto } from "../../core/network/box.js";
import { scalingWarnings } from "../../formats/inputs/scaling-warnings.js";
import { isRight, rankingsOf } from "../../formats/onnx/rankings.js";
import { demand } from "../../job/demand.js";
import type { Inputs } from "../../job/input-set.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { familyOf, notesOnRegions } from "../../job/regions.js";
import type { Prediction } from "./tasks.js";

function centresOf({ count, regions: { centres, size } }: Inputs): Point[] {
  return Array.from({ length: count }, (_, position) =>
    centres.subarray(position * size, (position + 1) * size),
  );
}

/** The original file's word on each centre, which decides whether an input is misclassified. */
export async function predictByReference(job: LoadedJob): Promise<Prediction[]> {
  const { labels } = job.inputs;
  const centres = centresOf(job.inputs);
  checkWhole(job, centres);
  return (await rankingsOf(await job.reference(), job.model, centres)).map((ranking, position) => {
    const label = labels.at(position) ?? ranking.first;
    return { label, predicted: ranking.first, misclassified: !isRight(ranking, label) };
  });
}

/** A model that takes whole numbers cannot be given a fraction, or a number past its type's range. */
function checkWhole({ problem, inputs, model }: LoadedJob, centres: readonly Point[]): void {
  if (inputs.regions.boxes || model.grids.every(({ kind }) => kind !== "integer")) return;
  for (const [position, centre] of centres.entries()) {
    const region = familyOf(problem, position).at(0);
    const point = snapInto(region, centre);
    demand(
      point?.every((value, i) => Math.abs(value - centre[i]) <= 2 ** -10 * Math.abs(value)) ?? false,
      `input ${inputs.indices[position]} is not made of whole numbers in the range that the model takes; ` +
        "check --scale, --mean and --std",
    );
  }
}

/** What the user should know of how the model and the inputs were read. */
export function notesOn({ problem, inputs, model }: LoadedJob): string[] {
  const warnings =
    inputs.properties.length > 0
      ? []
      : scalingWarnings(centresOf(inputs), model, model.signature.normalisation);
  return [...model.notes, ...warnings, ...notesOnRegions(problem)];
}
