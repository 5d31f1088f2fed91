// `top-k`: fewer than K other scores reach the label's.
import { type Condition, otherClasses, reaches, tiesOf } from "../core/network/property.js";
import { SATURATES } from "../core/network/rounding.js";
import { fewerThan } from "./counting.js";
import { classCountOf, classScoresOf, highestOf, keptClass, logitsOf, withScores } from "./outputs.js";
import { demandFit, type Specification } from "./specification.js";

/**
 * A Softmax subtracts the highest score from all. Down to `depth` below it, float32 neither underflows nor takes `lead`
 * away from the difference of two scores.
 */
const SOFTMAX = { depth: 60, lead: 2 ** -12 };

export const TOP_K: Specification = {
  takes: ["k", "lowestWins"],
  needs: ["k"],
  labels: "classes",
  claim: ({ k }, words) => `keep ${keptClass(words)} in its top ${k}`,
  graph: ([{ network }]) => withScores(network),
  pose({ asked: { k = 1 }, network, models: [model] }) {
    const classes = classCountOf(model);
    demandFit(k < classes, "--k", `the model has ${classes} classes, so every one is in its top ${k}`);
    // The importer sees to it that the head keeps the winner. A head that mixes the scores may still tie the others.
    const mayTie = model.isRounded && model.mixesScores === true && classes > 2;
    demandFit(
      !model.isVoted && !(mayTie && !(model.link && !model.link.isHalf)),
      "--property top-k",
      `the model ends in a ${model.droppedHead}, which may tie the classes below the first; export it with its scores`,
    );
    return {
      goalOf({ label, outputs }) {
        const rivals = otherClasses(classes, label);
        const underflows = rivals.map((rival): Condition[] => [reaches(rival, label, -SOFTMAX.depth)]);
        return fewerThan({
          network,
          events: rivals.map((rival) => [reaches(rival, label, mayTie ? SOFTMAX.lead : 0)]),
          count: k,
          atInput: classScoresOf(model, logitsOf(model, outputs)),
          bars: {
            clauses: [...tiesOf(model.saturations, label, rivals), ...(mayTie ? underflows : [])],
            reason: SATURATES,
          },
        });
      },
      judge(outputs, { label }) {
        const scores = classScoresOf(model, outputs);
        const rivals = scores.filter((_, rival) => rival !== label).sort();
        const ahead = rivals.filter((score) => score >= scores[label]).length;
        const isNumbers = !scores.some(Number.isNaN);
        return {
          margin: isNumbers ? scores[label] - rivals[rivals.length - k] : Number.NaN,
          fails: isNumbers && ahead >= k,
          rival: highestOf(scores, label),
          violation: `the label is in place ${ahead + 1}`,
        };
      },
    };
  },
};
