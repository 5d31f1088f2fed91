// `agrees`: two models give one class, or outputs within a distance of each other.
import { isDeepStrictEqual } from "node:util";
import { shapeText } from "../core/bad-input.js";
import { widen } from "../core/network/inexact.js";
import type { Network } from "../core/network/network.js";
import { type Condition, otherClasses, reaches, tiesOf } from "../core/network/property.js";
import type { Grid } from "../importer/grid.js";
import type { ImportedModel } from "../importer/import-model.js";
import { distanceOf } from "../options/output-limits.js";
import { goalOver } from "./counting.js";
import { withDifferences } from "./differences.js";
import { distanceText } from "./near.js";
import {
  classCountOf,
  classScoresOf,
  counted,
  highestOf,
  leadOf,
  outputName,
  perOutput,
  shown,
  withScores,
} from "./outputs.js";
import { together } from "./paired.js";
import { demandFit, type Question, type Setting, type Specification } from "./specification.js";

/** The pairs of classes cost their square, so only those that lead at the input are paired. No other may ever win. */
const LEADERS = 10;
const OUTSIDER =
  "a class that trails at the input may win, or a head may tie it, and no point was found at which the models disagree";
/** The relative error, and that of subnormal numbers, with which each type receives an input. */
const RECEIVED = {
  integer: [0, 0],
  float64: [0, 0],
  float32: [2 ** -24, 2 ** -150],
  float16: [2 ** -11, 2 ** -25],
};

export const AGREES: Specification = {
  takes: ["against", "within", "lowestWins"],
  needs: ["against"],
  claim: (asked, { against = "the second model" }) =>
    asked.within
      ? `keep each output within ${distanceText(asked)} of that of ${against}`
      : `give the same class as ${against}`,
  importing: ({ within }) => (within ? { keeps: "values" } : {}),
  graph(models, { within }) {
    demandAlike(models[0], models[1], within !== undefined);
    const [first, second] = models.map((model, m) => overSharedInput(model, models[1 - m]));
    return within ? withDifferences(first, second) : together(withScores(first), withScores(second));
  },
  pose: (setting) => (setting.asked.within ? byDistance(setting) : byClass(setting)),
};

function demandAlike(first: ImportedModel, second: ImportedModel, isByDistance: boolean): void {
  const demandEqual = (what: string, textOf: (model: ImportedModel) => string | undefined) => {
    const [own, other] = [first, second].map(textOf);
    demandFit(
      own === (other ?? own) || own === undefined,
      "--against",
      `${what} ${other}, and the first model's ${own}`,
    );
  };
  demandEqual("its input has the shape", ({ inputShape }) =>
    shapeText(inputShape.filter((length) => length > 1)),
  );
  demandEqual("its columns are", ({ featureNames }) => featureNames?.join(", "));
  const categoriesOf = ({ categoricals = [] }: ImportedModel) =>
    categoricals.map(({ grid, ...column }) => column);
  demandFit(
    isDeepStrictEqual(categoriesOf(first), categoriesOf(second)),
    "--against",
    "the two models know different categories",
  );
  if (isByDistance) demandEqual("its result is", ({ outputSize }) => counted(outputSize, "output"));
  else {
    demandEqual("its classes number", (model) => `${classCountOf(model)}`);
    demandEqual("its classes are", ({ classNames }) => classNames?.join(", "));
  }
}

/** A region holds what the first model receives. Where the types differ, each network is charged for its own conversion. */
function overSharedInput({ network, grids, signature }: ImportedModel, other: ImportedModel): Network {
  if (isDeepStrictEqual(grids, other.grids)) return network;
  const gridsAt = (input: number) => [grids, other.grids].map((own) => own[input % own.length]);
  const isAlike = (pair: readonly Grid[]) =>
    pair.every(({ kind }) => kind !== "integer") || isDeepStrictEqual(pair[0], pair[1]);
  demandFit(
    Array.from({ length: Math.max(grids.length, other.grids.length) }, (_, input) => gridsAt(input)).every(
      isAlike,
    ),
    "--against",
    "only one of the models takes whole numbers, or they take different ranges of them",
  );
  const { inputSize, rowStart, columns, weights, outputs } = network;
  const { mean, std } = signature.normalisation;
  const weightError = weights.map((_, k) => network.weightError[k] ?? 0);
  const biasError = network.biasError.slice();
  for (let row = inputSize; row < outputs.end; row++) {
    for (let k = rowStart[row]; k < rowStart[row + 1] && columns[k] < Math.min(inputSize, mean.length); k++) {
      const input = columns[k];
      const [share, least] = RECEIVED[gridsAt(input)[0].kind];
      const size = Math.abs(weights[k]) + weightError[k];
      weightError[k] = widen(weightError[k] + share * size);
      biasError[row] = widen(biasError[row] + size * (share * Math.abs(mean[input]) + least * std[input]));
    }
  }
  return { ...network, weightError, biasError };
}

/** A percentage is of the first model's output at the same point. */
function byDistance({ asked, models: [model] }: Setting): Question {
  const { outputSize: count } = model;
  const distances = perOutput("--within", asked.within ?? [], model).map(distanceOf);
  const clauses = distances.flatMap(({ amount, isPercentage }, output) =>
    [1, -1].map((side): Condition[] => {
      const difference = [count + output, -side] as const;
      if (!isPercentage) return [{ terms: [difference], offset: amount }];
      return [1, -1].map((sign) => ({
        terms: [difference, [output, (sign * amount) / 100]],
        offset: 0,
      }));
    }),
  );
  return {
    isByLabel: true,
    goalOf: () => goalOver(clauses),
    judge(outputs) {
      const margins = distances.map(({ amount, isPercentage }, output) => {
        const reach = isPercentage ? (amount * Math.abs(outputs[output])) / 100 : amount;
        return reach - Math.abs(outputs[count + output] - outputs[output]);
      });
      const margin = margins.reduce((least, own) => Math.min(least, own));
      const worst = Math.max(0, margins.indexOf(margin));
      const [own, other] = [worst, count + worst].map((at) => shown(outputs[at]));
      return {
        margin,
        fails: margin < 0,
        violation: `${outputName(model, worst)} is ${own}, but ${other} in the second model`,
      };
    },
  };
}

/** A tie for the highest score gives no one class, so it counts against agreement. */
function byClass({ models }: Setting): Question {
  const classes = classCountOf(models[0]);
  const scoresOf = (outputs: Float64Array) => [
    classScoresOf(models[0], outputs.subarray(0, models[0].outputSize)),
    classScoresOf(models[1], outputs.subarray(models[0].outputSize)),
  ];
  demandFit(
    !models.some(({ isVoted }) => isVoted),
    "--property agrees",
    "a model's classes vote one against one; compare their scores with --within",
  );
  const inModel = (m: number, { terms, offset }: Condition): Condition => ({
    terms: terms.map(([output, factor]) => [m * classes + output, factor]),
    offset,
  });
  const leads = (m: number, own: number, among: readonly number[]) =>
    among.filter((other) => other !== own).map((other) => inModel(m, reaches(own, other)));
  return {
    goalOf({ outputs }) {
      const [scores] = scoresOf(outputs);
      const ranked = [...scores.keys()].sort((a, b) => scores[b] - scores[a]);
      const leaders = ranked.slice(0, LEADERS);
      const pairs = leaders.flatMap((own) =>
        leaders
          .filter((other) => other !== own)
          .map((other) => [...leads(0, own, leaders), ...leads(1, other, leaders)]),
      );
      // Where a head levels off, its ties are known only for one given winner.
      const winners = models.some(({ saturations }) => saturations.length > 0) ? 1 : LEADERS;
      const bars = models.flatMap(({ saturations }, m) => [
        ...ranked.slice(winners).map((outsider) => leads(m, outsider, ranked.slice(0, winners))),
        ...tiesOf(saturations, ranked[0], otherClasses(classes, ranked[0])).map((clause) =>
          clause.map((one) => inModel(m, one)),
        ),
      ]);
      return goalOver(pairs, { clauses: bars, reason: OUTSIDER });
    },
    judge(outputs) {
      const scores = scoresOf(outputs);
      const [own, other] = scores.map((each) => highestOf(each));
      const margin = Math.min(...scores.map((each) => leadOf(each, own)));
      const violation =
        own === other
          ? `a model ties class ${own} with another`
          : `the model gives class ${own}, but the second model class ${other}`;
      return { margin, fails: margin <= 0, violation };
    },
  };
}
