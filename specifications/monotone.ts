// `monotone`: the score never falls, or never rises, between two points that differ only by a rise in one column.
// Two such points tie where the rise is zero, so no bound on their difference could be positive. The proof is about
// the derivative instead.
import { quote, quoteAll } from "../core/bad-input.js";
import { narrowest, type Point } from "../core/network/box.js";
import { goalOver } from "./counting.js";
import { counted, isSoftmax, outputsOf, shown } from "./outputs.js";
import { slopesOf } from "./slopes.js";
import { type Asked, demandFit, type Features, type Outputs, type Specification } from "./specification.js";

/** A line is tried at this many even steps, and on both sides of a falling point at each of this many halvings. */
const STEPS = 16;

export const MONOTONE: Specification = {
  takes: ["increasing", "decreasing"],
  needs: ["increasing", "decreasing"],
  isOfPairs: true,
  claim({ increasing = [], decreasing = [] }) {
    const as = (verb: string, names: readonly string[]) =>
      names.length > 0 ? [`never ${verb} its score as ${names.join(" or ")} rises`] : [];
    return `${[...as("lower", increasing), ...as("raise", decreasing)].join(" and ")} (rounding aside)`;
  },
  // Rounding moves any score up and down in its last digits, so only the function that the weights state can be monotone.
  importing: () => ({ keeps: "logits", arithmetic: "exact", unroll: true }),
  graph([imported], asked, features) {
    const model = outputsOf(imported);
    const { outputSize } = model;
    demandFit(
      outputSize <= 2,
      "--property monotone",
      `it follows one output, or that of class 1 of two, but the model has ${counted(outputSize, "output")}`,
    );
    const score =
      model.link && isSoftmax(model)
        ? ([
            [1, 1],
            [0, -1],
          ] as const)
        : ([[outputSize - 1, 1]] as const);
    return slopesOf(imported.network, score, columnsOf(asked, model, features));
  },
  pose({ asked, models: [model], features }) {
    const columns = columnsOf(asked, model, features);
    return {
      notes: model.outputSize === 2 ? ["monotone: the score is the second output, that of class 1"] : [],
      goalOf(_, extent) {
        const { lower, upper } = extent();
        const falling = columns.flatMap(({ input }, c) =>
          lower[input] < upper[input] ? [[{ terms: [[c, 1] as const], offset: 0 }]] : [],
        );
        return goalOver(columns.length, falling);
      },
      judge: (outputs) => ({ margin: outputs.some(Number.isNaN) ? Number.NaN : Infinity, fails: false }),
      pairing: {
        columns: columns.map(({ input }) => input),
        linesThrough: (point, { lower, upper }) =>
          columns.map(({ input }) => lineThrough(point, input, lower[input], upper[input])),
        judge([first, second], outputs) {
          const changed = [...first.keys()].filter((i) => first[i] !== second[i]);
          const column = columns.find(
            ({ input }) => `${changed}` === `${input}` && first[input] < second[input],
          );
          if (!column) return { margin: Infinity, fails: false };
          const [before, after] = outputs.map((values) => values[values.length - 1]);
          const margin = column.sign * (after - before);
          const rise = `${column.name} rises from ${shown(first[column.input])} to ${shown(second[column.input])}`;
          return {
            margin,
            fails: margin < 0,
            violation: `the score goes from ${shown(before)} to ${shown(after)} as ${rise}`,
          };
        },
      },
    };
  },
};

function columnsOf({ increasing = [], decreasing = [] }: Asked, { inputShape }: Outputs, features: Features) {
  const names = features.names ?? [];
  const size = inputShape.reduce((product, length) => product * length, 1);
  const columnOf = (option: string, sign: 1 | -1) => (given: string) => {
    const alike = [...names.keys()].filter(
      (i) => names[i].trim().toLowerCase() === given.trim().toLowerCase(),
    );
    const input = names.includes(given)
      ? names.indexOf(given)
      : alike.length === 1
        ? alike[0]
        : /^\d+$/.test(given)
          ? Number(given)
          : size;
    const expected = `${names.length > 0 ? `one of ${quoteAll(names)}, or ` : ""}a position from 0 to ${size - 1}`;
    demandFit(input < size, option, `there is no column ${quote(given)}; give ${expected}`);
    return { input, sign, name: names[input] ?? `feature ${input}` };
  };
  const columns = [
    ...increasing.map(columnOf("--increasing", 1)),
    ...decreasing.map(columnOf("--decreasing", -1)),
  ];
  const twice = columns.find(({ input }, c) => columns.findIndex((other) => other.input === input) < c);
  demandFit(!twice, "--increasing and --decreasing", `they name ${quote(twice?.name ?? "")} twice`);
  return columns;
}

/** In ascending order. */
function lineThrough(point: Point, input: number, lower: number, upper: number): Point[] {
  const width = upper - lower;
  const values = Array.from({ length: STEPS }, (_, step) => [
    lower + (width * step) / STEPS,
    point[input] - width / 2 ** (step + 1),
    point[input] + width / 2 ** (step + 1),
  ]).flat();
  return [...values, point[input], upper]
    .map((value) => Math.min(upper, Math.max(lower, value)))
    .sort((a, b) => a - b)
    .map((value) => narrowest(Float64Array.from(point).fill(value, input, input + 1)));
}
