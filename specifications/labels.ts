// `labels`: each output stays on its side of a threshold.
import { fewerThan } from "./counting.js";
import { demandProbability, isSoftmax, logitsOf, outputName, passing, scoreOf, shown } from "./outputs.js";
import { type Asked, demandFit, type Instance, type Outputs, type Specification } from "./specification.js";

export const LABELS: Specification = {
  takes: ["threshold"],
  labels: ({ outputSize }) => outputSize,
  claim: ({ threshold }, { hasLabels }) =>
    `keep each output on ${hasLabels ? "its label's" : "its own"} side of ${threshold ?? "the threshold"}`,
  importing: () => ({ keeps: "logits" }),
  pose({ asked, network, models: [model] }) {
    demandFit(
      !(model.link && isSoftmax(model)),
      "--property labels",
      `the model ends in a ${model.droppedHead}, so its outputs are no separate labels; ask for class, confidence or range`,
    );
    const { threshold, notes, sidesOf, eventsOf } = thresholdOf(model, asked);
    return {
      notes,
      objectionTo: objectionToSides,
      goalOf: (instance) =>
        fewerThan({
          network,
          events: eventsOf(instance),
          count: 1,
          atInput: logitsOf(model, instance.outputs),
        }),
      judge(outputs, instance) {
        const sides = sidesOf(instance);
        const margins = outputs.map((value, output) => sides[output] * (value - threshold));
        const margin = margins.reduce((least, own) => Math.min(least, own));
        const worst = Math.max(0, margins.indexOf(margin));
        const violation = `${outputName(model, worst)} is ${shown(outputs[worst])}, and must be ${sides[worst] > 0 ? "above" : "below"} ${threshold}`;
        return { margin, fails: margin <= 0, violation };
      },
    };
  },
};

export const objectionToSides = (value: number): string | undefined =>
  value === 0 || value === 1 ? undefined : "0 or 1";

/** The threshold of outputs that each decide between two classes, and the side of it on which each must stay. */
export function thresholdOf(model: Outputs, asked: Asked) {
  const { threshold = model.link ? 0.5 : 0 } = asked;
  if (model.link) demandProbability("--threshold", threshold, model.link.error);
  const sidesOf = ({ target, outputs }: Instance) =>
    Array.from(target ?? outputs, (value) => (value > (target ? 0 : threshold) ? 1 : -1));
  const why = model.link ? "probabilities" : "bare scores";
  return {
    threshold,
    sidesOf,
    notes:
      asked.threshold === undefined
        ? [`threshold: ${threshold}, as the model gives ${why} (--threshold)`]
        : [],
    eventsOf: (instance: Instance) =>
      sidesOf(instance).map((side, output) => [
        passing(scoreOf(model, output), side > 0 ? -1 : 1, threshold),
      ]),
  };
}
