// `segments`: at least a share of the positions keep their class.
import { shapeText } from "../core/bad-input.js";
import { otherClasses, reaches } from "../core/network/property.js";
import { type Event, fewerThan } from "./counting.js";
import { objectionToSides, thresholdOf } from "./labels.js";
import { highestOf, leadOf, logitsOf } from "./outputs.js";
import {
  type Asked,
  demandFit,
  type Instance,
  type Outputs,
  type Question,
  type Specification,
} from "./specification.js";

/** How the outputs give each position a class. */
interface Positions extends Pick<Question, "notes" | "objectionTo"> {
  /** For each position, that it loses its class. */
  eventsOf(instance: Instance): Event[];
  /** For each position, how far it is from that. */
  marginsOf(outputs: Float64Array, instance: Instance): number[];
}

export const SEGMENTS: Specification = {
  takes: ["atLeast", "threshold", "classAxis"],
  labels: (model, asked) => model.outputSize / layoutOf(model, asked).classes,
  claim: ({ atLeast = 1 }, { hasLabels }) =>
    `keep ${hasLabels ? "the correct" : "its own"} class at ${atLeast === 1 ? "every position" : `${Number((100 * atLeast).toPrecision(12))}% of the positions or more`}`,
  importing: () => ({ keeps: "logits" }),
  pose({ asked, network, models: [model] }) {
    const layout = layoutOf(model, asked);
    const { eventsOf, marginsOf, ...rest } =
      layout.classes === 1 ? ofMask(model, asked) : ofClasses(model, asked, layout);
    const total = model.outputSize / layout.classes;
    const { atLeast = 1 } = asked;
    demandFit(atLeast > 0, "--at-least", "any model keeps a share of 0; give a larger one");
    // The quotient decides, as 0.07 · 100 is more than 7 in floating point.
    let needed = Math.floor(atLeast * total);
    while (needed / total < atLeast) needed++;
    const count = total - needed + 1;
    return {
      ...rest,
      goalOf: (instance) =>
        fewerThan({ network, events: eventsOf(instance), count, atInput: logitsOf(model, instance.outputs) }),
      judge(outputs, instance) {
        const margins = Float64Array.from(marginsOf(outputs, instance)).sort();
        const margin = margins.some(Number.isNaN) ? Number.NaN : margins[count - 1];
        const lost = margins.filter((own) => own <= 0).length;
        return { margin, fails: margin <= 0, violation: `${lost} of ${total} positions lose their class` };
      },
    };
  },
};

interface Layout {
  /** 1 for a mask, whose one score a position is compared with a threshold. */
  readonly classes: number;
  readonly axis: number;
  /** From one class of a position to the next. */
  readonly stride: number;
}

/** The classes lie along the axis that the user or the graph names, or else along the one that the input has no match for. */
function layoutOf({ outputShape: shape, inputShape, classAxis, link }: Outputs, asked: Asked): Layout {
  const described = `the model's output has the shape ${shapeText(shape)}`;
  const long = [...shape.keys()].filter((axis) => shape[axis] > 1);
  const own = classAxis === undefined ? undefined : (classAxis + shape.length) % shape.length;
  const unmatched = long.filter((axis) => !inputShape.includes(shape[axis]));
  const shortest = long.filter((axis) => long.every((other) => other === axis || shape[axis] < shape[other]));
  // An image's mask has no third long axis.
  const isMask =
    long.length < 2 ||
    (long.length === 2 && (shape.length > 3 || unmatched.length === 0) && inputShape.length > 2);
  const inferred = isMask ? shape.lastIndexOf(1) : unmatched.length === 1 ? unmatched[0] : shortest.at(0);
  const axis = asked.classAxis ?? own ?? inferred;
  demandFit(
    axis !== undefined,
    "--property segments",
    `${described}, which does not show its axis of classes; give --class-axis`,
  );
  demandFit(axis < shape.length, "--class-axis", `it is ${axis}, but ${described}`);
  demandFit(
    axis === (own ?? axis),
    "--class-axis",
    `it is ${axis}, but the model itself picks a class along axis ${own}`,
  );
  demandFit(
    link?.axis !== undefined || (link?.kind !== "softmax" && link?.kind !== "logSoftmax"),
    "--property segments",
    `${described}, with one Softmax over all of it; ask for --property class`,
  );
  return {
    axis,
    classes: shape[axis] ?? 1,
    stride: shape.slice(axis + 1).reduce((size, length) => size * length, 1),
  };
}

function ofMask(model: Outputs, asked: Asked): Positions {
  const { threshold, notes, sidesOf, eventsOf } = thresholdOf(model, asked);
  return {
    notes: [
      `segments: each of the ${model.outputSize} outputs is a position with two classes (--class-axis)`,
      ...notes,
    ],
    objectionTo: objectionToSides,
    eventsOf,
    marginsOf: (outputs, instance) =>
      sidesOf(instance).map((side, output) => side * (outputs[output] - threshold)),
  };
}

function ofClasses(model: Outputs, asked: Asked, { classes, axis, stride }: Layout): Positions {
  const { link, outputSize } = model;
  demandFit(
    asked.threshold === undefined,
    "--threshold",
    `the model has ${classes} scores for each position, of which the highest wins`,
  );
  demandFit(
    link?.kind !== "sigmoid" || link.error === 0,
    "--property segments",
    "the model ends in a Sigmoid for each class of a position, which may round them to a tie; export it without, " +
      "or give --class-axis 0 to hold each output to a threshold",
  );
  // The highest probability is at least 1 / classes, so with this lead it is twice the error above the next.
  const lead = -Math.log(Math.max(2 ** -1000, 1 - 2 * classes * (link?.error ?? 0))) * (1 + 2 ** -20);
  const positions = Array.from({ length: outputSize / classes }, (_, position) => {
    const first = Math.floor(position / stride) * stride * classes + (position % stride);
    return Array.from({ length: classes }, (_, c) => first + c * stride);
  });
  const scoresAt = (outputs: Float64Array, places: readonly number[]) =>
    Float64Array.from(places, (place) => outputs[place]);
  const classesOf = ({ target, outputs }: Instance) =>
    target ?? positions.map((places) => highestOf(scoresAt(outputs, places)));
  return {
    notes: [
      `segments: ${positions.length} positions, with their ${classes} classes along axis ${axis} (--class-axis)`,
    ],
    objectionTo: (value) =>
      Number.isInteger(value) && value >= 0 && value < classes
        ? undefined
        : `a class from 0 to ${classes - 1}`,
    eventsOf: (instance) =>
      Array.from(classesOf(instance), (own, p) =>
        otherClasses(classes, own).map((rival) => reaches(positions[p][rival], positions[p][own], lead)),
      ),
    marginsOf: (outputs, instance) =>
      Array.from(classesOf(instance), (own, p) => leadOf(scoresAt(outputs, positions[p]), own)),
  };
}
