// A job whose input set states its own clauses, as a VNN-LIB query does.
import type { Reference, ReferenceModels } from "../inference/reference-models.js";
import { Arithmetic, type JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { Asked } from "../specifications/specification.js";
import { statedOutputs } from "../specifications/stated-graph.js";
import { demand } from "./demand.js";
import type { Inputs } from "./input-set.js";

export function statedAsked(
  { arithmetic, normalisation }: JobSpec,
  { graph, onlyCompares, regions }: Inputs,
): Asked {
  const isExact = arithmetic === Arithmetic.EXACT;
  // In exact arithmetic, a head that keeps the order of the scores keeps the truth of a comparison.
  const { copies = [], shown = [], readsScores = isExact && onlyCompares } = graph ?? {};
  const { mean = [], std = [] } = normalisation ?? {};
  demand(
    copies.length === 0 || (isExact && mean.length + std.length === 0),
    "a graph with copies needs ARITHMETIC_EXACT, and takes no normalisation",
  );
  const isAlone = copies.length + shown.length === 0;
  return {
    property: "stated",
    readsScores,
    graph: isAlone ? undefined : { inputSize: regions.size, copies, shown },
  };
}

/** The models as the question reads them. */
export function referenceFor({ graph, readsScores }: Asked, opened: ReferenceModels): Reference {
  if (!graph && !readsScores) return opened;
  const runModel = (model: number, points: readonly ArrayLike<number>[]) =>
    readsScores ? opened.models[model].scoresAt(points) : opened.models[model].runAll(points);
  const runAll: Reference["runAll"] = (points) => statedOutputs(graph, points, runModel);
  return { hasCopy: opened.hasCopy, runAll, run: async (point) => (await runAll([point]))[0] };
}
