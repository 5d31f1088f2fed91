// `class`: the label's score is strictly highest. With `--target`, only that class must never win.
import { asClassifier } from "../core/network/classifier.js";
import { type Condition, otherClasses, reaches, rivalsOf, robustnessOf } from "../core/network/property.js";
import { SATURATES, type Saturation } from "../core/network/rounding.js";
import { goalOver } from "./counting.js";
import {
  classCountOf,
  classScoresOf,
  counted,
  demandOneChoice,
  demandProbability,
  highestOf,
  keptClass,
  leadOf,
  passing,
  probabilityOf,
  scoreOf,
  shown,
  withScores,
} from "./outputs.js";
import {
  demandFit,
  type Judgement,
  type Question,
  type Setting,
  type Specification,
} from "./specification.js";

export const CLASS: Specification = {
  takes: ["lowestWins", "threshold", "target"],
  labels: "classes",
  claim({ threshold, target }, words) {
    const kept =
      target === undefined
        ? `keep ${keptClass(words)}`
        : `never give class ${words.classNames?.[target] ?? target}`;
    return threshold === undefined ? kept : `${kept} at a threshold of ${threshold}`;
  },
  importing: ({ threshold }) => (threshold === undefined ? {} : { keeps: "logits" }),
  graph([{ network }], { threshold, target }) {
    if (threshold !== undefined) return network;
    return target === undefined ? asClassifier(network).network : withScores(network);
  },
  pose(setting) {
    const { asked, models } = setting;
    const { threshold, target } = asked;
    const classes = classCountOf(models[0]);
    demandFit(
      (target ?? 0) < classes,
      "--target",
      `the model's classes are 0 to ${classes - 1}, but it is ${target}`,
    );
    if (threshold !== undefined) return byThreshold(setting, threshold);
    return target === undefined ? byRank(setting) : neverGiving(setting, target);
  },
};

function judgeLead(scores: Float64Array, label: number): Judgement {
  const margin = leadOf(scores, label);
  return { margin, fails: margin <= 0, rival: highestOf(scores, label) };
}

function byRank({ network, models: [model] }: Setting): Question {
  return {
    isByLabel: true,
    goalOf: ({ label }) => ({
      clauses: robustnessOf(network, label),
      bars:
        model.saturations.length > 0 ? { decisive: rivalsOf(network, label), reason: SATURATES } : undefined,
      winner: label,
    }),
    judge: (outputs, { label }) => judgeLead(classScoresOf(model, outputs), label),
  };
}

/** Class 1 wins where a single output, or else the second of two probabilities, is above the threshold. */
function byThreshold({ asked, models: [model] }: Setting, threshold: number): Question {
  const { outputSize, link } = model;
  demandFit(
    outputSize <= 2,
    "--threshold",
    `it divides two classes, but the model has ${counted(outputSize, "score")}; for a threshold on each, ask for --property labels`,
  );
  demandFit(!asked.lowestWins, "--threshold", "class 1 is the one above it, so leave out --lowest-wins");
  demandOneChoice(model, "--threshold");
  const isProbability = link !== undefined || outputSize === 2;
  if (isProbability) demandProbability("--threshold", threshold, link?.error);
  const score = isProbability ? probabilityOf(model, 1) : scoreOf(model, 0);
  const name = isProbability ? "the probability of class 1" : "the model's one score";
  const keptBy = (label: number) => (asked.target === undefined ? label : 1 - asked.target);
  return {
    isByLabel: true,
    notes: [`threshold: class 1 is where ${name} is above ${threshold}`],
    goalOf: ({ label }) => goalOver([[passing(score, keptBy(label) === 1 ? -1 : 1, threshold)]]),
    judge(outputs, { label }) {
      const scores = classScoresOf(model, outputs, asked);
      return { ...judgeLead(scores, keptBy(label)), violation: `${name} is ${shown(scores[1])}` };
    },
  };
}

/** The target wins, or ties for the win, where it reaches every other class. */
function neverGiving({ models: [model] }: Setting, target: number): Question {
  const classes = classCountOf(model);
  demandFit(
    !model.isVoted,
    "--target",
    "the model's classes vote one against one, so only the label's win can be proved",
  );
  const others = otherClasses(classes, target);
  const wins = (lead?: number) => others.map((other) => reaches(target, other, lead));
  // The head may tie the target with the class that leads it, whichever that is.
  const tiesOf = ({ of, sign, beyond, lead }: Saturation): Condition[][] => {
    const passes = (output: number): Condition => ({ terms: [[output, -sign]], offset: beyond });
    const isOverflow = (of === "label") === sign > 0;
    if (isOverflow) return [target, ...others].map((output) => [passes(output)]);
    const levelled = of === "rival" ? [passes(target)] : [target, ...others].map(passes);
    return [[...levelled, ...(lead === undefined ? [] : wins(lead))]];
  };
  return {
    isByLabel: true,
    goalOf: () => goalOver([wins()], { clauses: model.saturations.flatMap(tiesOf), reason: SATURATES }),
    judge(outputs) {
      const margin = 0 - leadOf(classScoresOf(model, outputs), target);
      return {
        margin,
        fails: margin <= 0,
        rival: target,
        violation: `class ${target} wins, or ties for the win`,
      };
    },
  };
}
