// Refusals of a job that would be answered, but most likely not as its user means it.
import type { OtherMeaning } from "../importer/other-meaning.js";
import type { Question } from "../specifications/specification.js";
import { demand } from "./demand.js";
import type { Inputs } from "./input-set.js";
import type { LoadedJob } from "./loaded-job.js";

const LOWEST_WINS = "pass --lowest-wins if the scores are costs, or --property class if the highest does win";

const DOUBTS: Record<OtherMeaning, string> = {
  quantity:
    "the model gives one bare score, as a regression does, and there are no labels; pass --property class if " +
    "its sign is the class, or else --property near, range or monotone",
  tags:
    "the model ends in several Sigmoids, as a multi-label model does, and there are no labels; pass " +
    "--property class if only the highest counts, or --property labels if each does",
  segments:
    "the model gives scores for each position, as in segmentation; pass --property segments, or " +
    "--property class if only the highest of them all counts",
  costs: `another output of the model is an ArgMin, so the lowest score seems to win; ${LOWEST_WINS}`,
};

/** Fewer inputs than this may have the lowest score at their labels by chance. */
const LEAST_FOR_COSTS = 10;
const SHARE_FOR_COSTS = 0.8;

function checkTargets({ targets, count, indices }: Inputs, { objectionTo }: Question): void {
  const odd = targets.findIndex((value) => objectionTo?.(value) !== undefined);
  const index = indices[Math.floor((odd * count) / targets.length)];
  demand(
    odd < 0,
    `input ${index} has ${targets[odd]} among its labels, but --property expects ${objectionTo?.(targets[odd])}`,
  );
}

/** `ranksLast` has the label of each input at which that label has the lowest score. */
export function checkQuestion(
  { problem: { spec, asked }, inputs, model, question }: LoadedJob,
  ranksLast: readonly number[],
): void {
  const { maxEpsilon = 0, tolerance = 0 } = spec.radius ?? {};
  demand(
    tolerance <= maxEpsilon,
    `a --tolerance of ${tolerance} is more than the ${maxEpsilon} up to which the radius is searched; give a smaller one`,
  );
  checkTargets(inputs, question);
  if (spec.property || asked.property || spec.threshold !== undefined) return;
  const labels = inputs.description?.labelsArePredictions ? [] : inputs.labels;
  const hasLabels = labels.length === inputs.count;
  const isRuledOut = { quantity: hasLabels, tags: hasLabels, segments: false, costs: spec.lowestWins };
  if (model.otherMeaning) demand(isRuledOut[model.otherMeaning], DOUBTS[model.otherMeaning]);

  const last = labels.length > 0 ? ranksLast : [];
  // A model that ranks all inputs alike also puts one label last.
  const seemsReversed =
    last.length >= Math.max(LEAST_FOR_COSTS, SHARE_FOR_COSTS * labels.length) && new Set(last).size > 1;
  demand(
    spec.lowestWins || !seemsReversed,
    `the label has the lowest score at ${last.length} of ${labels.length} inputs; check the order of the ` +
      `classes (--class-names), and ${LOWEST_WINS}`,
  );
}
