// `confidence`: the label's probability is at least P.
import { logOddsOf } from "../importer/nonlinear/log-odds.js";
import { goalOver } from "./counting.js";
import { extended } from "./extend.js";
import {
  demandOneChoice,
  demandProbability,
  highestOf,
  isSoftmax,
  keptClass,
  outputsOf,
  passing,
  probabilitiesOf,
  probabilityOf,
  type Score,
  shown,
} from "./outputs.js";
import type { Outputs, Specification } from "./specification.js";

export const CONFIDENCE: Specification = {
  takes: ["atLeast"],
  needs: ["atLeast"],
  labels: "classes",
  claim: ({ atLeast }, words) => `give ${keptClass(words)} a probability of at least ${atLeast}`,
  importing: () => ({ keeps: "logits" }),
  // A probability is the Sigmoid of its log-odds, whose bounds are far tighter than those of a Softmax's quotient.
  graph: ([model]) => (hasRivals(outputsOf(model)) ? extended(model.network, logOddsOf) : model.network),
  pose({ asked: { atLeast = 1 }, models: [model] }) {
    const { outputSize, link } = model;
    demandOneChoice(model, "--property confidence");
    demandProbability("--at-least", atLeast, link?.error);
    const applied = outputSize === 1 ? "Sigmoid of its score" : "Softmax of its scores";
    return {
      isByLabel: true,
      notes: link ? [] : [`confidence: the model gives no probabilities, so they are the ${applied}`],
      goalOf({ label }) {
        const score: Score = hasRivals(model)
          ? { terms: [[label, 1]], sigmoidError: link?.error ?? 0 }
          : probabilityOf(model, label);
        const isComplement = outputSize === 1 && label === 0;
        return goalOver([[isComplement ? passing(score, 1, 1 - atLeast) : passing(score, -1, atLeast)]]);
      },
      judge(outputs, { label }) {
        const probabilities = probabilitiesOf(model, outputs);
        const margin = probabilities[label] - atLeast;
        const violation = `the label's probability is ${shown(probabilities[label])}`;
        return { margin, fails: margin < 0, rival: highestOf(probabilities, label), violation };
      },
    };
  },
};

/** Whether a probability depends on several differences of scores. */
function hasRivals(model: Outputs): boolean {
  return isSoftmax(model) && model.outputSize > 2;
}
