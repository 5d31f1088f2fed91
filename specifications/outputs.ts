// What questions know of a model's outputs, and how they read them.
import { asClassifier } from "../core/network/classifier.js";
import { type Network, outputCount } from "../core/network/network.js";
import { log, logistic } from "../core/network/nonlinearities/elementary.js";
import { type Condition, reaches } from "../core/network/property.js";
import { GRIDS, nearestOn } from "../importer/grid.js";
import type { ImportedModel } from "../importer/import-model.js";
import { type Asked, demandFit, type Outputs, type Words } from "./specification.js";

export function outputsOf(model: ImportedModel): Outputs {
  const { inputShape, outputSize, outputShape, classAxis, link, droppedHead, mixesScores, otherMeaning } =
    model;
  const { sign, threshold, type } = model.signature.final;
  return {
    ...{ inputShape, outputSize, outputShape, classAxis, link, droppedHead, mixesScores, otherMeaning, sign },
    categoricals: model.categoricals,
    fills: model.fills,
    threshold: link?.kind === "identity" ? 0.5 : nearestOn(GRIDS[type] ?? { kind: "float64" }, threshold),
    saturations: model.network.rounding?.saturations ?? [],
    isRounded: model.network.rounding !== undefined,
    isVoted: model.signature.raw.decodings?.some(({ kind }) => kind === "narrowestWin") ?? false,
  };
}

/** The network with an output for each class. */
export function withScores(network: Network): Network {
  return outputCount(network) === 1 ? asClassifier(network).network : network;
}

/** A single output stands for two classes. */
export function classCountOf({ outputSize }: Pick<Outputs, "outputSize">): number {
  return Math.max(2, outputSize);
}

/** A score per class, of which the highest wins. */
export function classScoresOf(
  model: Outputs,
  outputs: Float64Array,
  { threshold }: Asked = {},
): Float64Array {
  if (threshold !== undefined)
    return Float64Array.of(threshold, outputs.length === 1 ? outputs[0] : probabilitiesOf(model, outputs)[1]);
  const scores = outputs.length === 1 ? Float64Array.of(model.threshold, outputs[0]) : outputs;
  return scores.map((score) => model.sign * score);
}

/** The lowest index wins a tie. */
export function highestOf(scores: ArrayLike<number>, without = -1): number {
  let best = without === 0 ? 1 : 0;
  for (let c = best + 1; c < scores.length; c++) if (c !== without && scores[c] > scores[best]) best = c;
  return best;
}

/** By how much the label's score exceeds the best of the others. NaN if any is. */
export function leadOf(scores: Float64Array, label: number): number {
  const [own, rival] = [scores[label], scores[highestOf(scores, label)]];
  return scores.some(Number.isNaN) ? Number.NaN : own === rival ? 0 : own - rival;
}

/** One per class: the model's own, or else the Softmax or Sigmoid of its scores. */
export function probabilitiesOf({ link }: Outputs, outputs: Float64Array): Float64Array {
  if (outputs.length === 1) {
    const second = link ? outputs[0] : logistic(outputs[0]);
    return Float64Array.of(1 - second, second);
  }
  if (link) return link.kind === "logSoftmax" ? outputs.map(Math.exp) : outputs;
  const top = outputs[highestOf(outputs)];
  const powers = outputs.map((score) => Math.exp(score - top));
  const total = powers.reduce((sum, power) => sum + power);
  return powers.map((power) => power / total);
}

/** The network's outputs, roughly, from the model's. After a Softmax, only their differences are right. */
export function logitsOf({ link }: Outputs, outputs: Float64Array): Float64Array {
  const clamped = (p: number) => Math.min(1 - 2 ** -53, Math.max(2 ** -149, p));
  if (link?.kind === "sigmoid") return outputs.map(clamped).map((p) => Math.log(p / (1 - p)));
  return link?.kind === "softmax" ? outputs.map((p) => Math.log(clamped(p))) : outputs;
}

/** Far more than the error of `log`, and of the quotient that it is given. */
const LOGIT_ERROR = 2 ** -36;

/** An output of the model as a function of the network's: a sum of `terms`, perhaps through a Sigmoid. */
export interface Score extends Pick<Condition, "terms"> {
  /** Present with a Sigmoid: how far a runtime's result may be from the exact one. */
  readonly sigmoidError?: number;
}

/** Of a model with no link but a Sigmoid. */
export function scoreOf({ link }: Outputs, output: number): Score {
  return { terms: [[output, 1]], sigmoidError: link?.kind === "sigmoid" ? link.error : undefined };
}

/** Whether `probabilitiesOf` shares one total among several scores. */
export function isSoftmax({ link, outputSize }: Outputs): boolean {
  return outputSize > 1 && link?.kind !== "sigmoid" && link?.kind !== "identity";
}

/** The lead of one of two scores over the other. */
export const leadTerms = (label: number) => reaches(1 - label, label).terms;

/** A class's probability, where that depends on one sum: it has no Softmax, or one rival. A single output is class 1's. */
export function probabilityOf(model: Outputs, label: number): Score {
  const sigmoidError = model.link?.kind === "identity" ? undefined : (model.link?.error ?? 0);
  if (isSoftmax(model)) return { terms: leadTerms(label), sigmoidError };
  return { terms: [[model.outputSize === 1 ? 0 : label, 1]], sigmoidError };
}

/** Holds wherever a runtime's score may be at the limit or beyond it: above it if `side` is 1, and below if −1. */
export function passing({ terms, sigmoidError }: Score, side: 1 | -1, limit: number): Condition {
  let at = limit;
  if (sigmoidError !== undefined) {
    const probability = limit - side * sigmoidError;
    const logit = log(probability / (1 - probability));
    at = logit - side * LOGIT_ERROR * (1 + Math.abs(logit));
  }
  return { terms: terms.map(([output, factor]) => [output, -side * factor]), offset: side * at };
}

/** Refuses a probability that the model's own cannot be told to stay on one side of. */
export function demandProbability(option: string, probability: number, error = 0): void {
  const range = error > 0 ? `further than ${error.toPrecision(2)}, the model's rounding, from` : "between";
  demandFit(
    error < probability && probability < 1 - error,
    option,
    `it is a limit on the model's probability, so it must lie ${range} 0 and 1, but is ${probability}`,
  );
}

/** Refuses a model whose outputs are not the scores of one choice between classes, with the highest winning. */
export function demandOneChoice({ link, otherMeaning }: Outputs, option: string): void {
  demandFit(
    link?.axis === undefined,
    option,
    "the model gives each position a class; ask for --property segments",
  );
  demandFit(otherMeaning !== "costs", option, "the model's lowest score wins, so it has no probabilities");
}

/** One value for each output, from one for all or one for each. */
export function perOutput<Value>(option: string, values: readonly Value[], { outputSize }: Outputs): Value[] {
  demandFit(
    values.length === 1 || values.length === outputSize,
    option,
    `it has ${values.length} values, but the model has ${counted(outputSize, "output")}; give one, or one for each`,
  );
  return Array.from({ length: outputSize }, (_, output) => values[output % values.length]);
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** For sentences. It has the digits to tell a value from a limit that it passes by rounding. */
export const shown = (value: number): string => `${Number(value.toPrecision(7))}`;

export const outputName = ({ outputSize }: Outputs, output: number): string =>
  outputSize === 1 ? "the output" : `output ${output}`;

export const keptClass = ({ hasLabels }: Words): string =>
  hasLabels ? "the correct class" : "its own prediction";
