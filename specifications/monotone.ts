// `monotone`: the score never falls, or never rises, between two points that differ only by a rise in one column.
// Two such points tie where the rise is zero, so no bound on their difference could be positive. The proof is about
// the derivative instead, or in a column of whole numbers about a rise of one.
import { quote, quoteAll } from "../core/bad-input.js";
import { type Box, narrowest, type Point } from "../core/network/box.js";
import type { Condition } from "../core/network/property.js";
import { sizeOf } from "../importer/shape.js";
import { nameFinder } from "../options/name-finder.js";
import { goalOver } from "./counting.js";
import { counted, isSoftmax, leadTerms, outputsOf, shown } from "./outputs.js";
import { sideBySide } from "./side-by-side.js";
import { type Direction, slopesOf, stepOf } from "./slopes.js";
import { type Asked, demandFit, type Features, type Outputs, type Specification } from "./specification.js";

/** A line is tried at this many even steps, and on both sides of a falling point at each of this many halvings. */
const STEPS = 16;

interface Column extends Direction {
  readonly name: string;
  readonly isWhole: boolean;
}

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
  /** Its outputs are each column's rise of the score, and then each column itself. */
  graph([imported], asked, features) {
    const { network, outputSize, categoricals = [] } = imported;
    const model = outputsOf(imported);
    demandFit(
      outputSize <= 2,
      "--property monotone",
      `it follows one output, or that of class 1 of two, but the model has ${counted(outputSize, "output")}`,
    );
    const columns = columnsOf(asked, model, features);
    for (const { input, name } of columns) {
      const isCategory =
        categoricals.some(({ feature }) => feature === input) ||
        features.columns?.some((column) => column.any && column.features.includes(input));
      demandFit(
        !isCategory,
        "--property monotone",
        `${quote(name)} holds categories, which have no order to rise in`,
      );
    }
    const score = model.link && isSoftmax(model) ? leadTerms(1) : ([[outputSize - 1, 1]] as const);
    const sliding = columns.filter(({ isWhole }) => !isWhole);
    const graphs = [
      ...(sliding.length > 0 ? [slopesOf(network, score, sliding)] : []),
      ...columns.slice(sliding.length).map((column) => stepOf(network, score, column)),
    ];
    const inputs = Array.from({ length: network.inputSize }, (_, input) => input);
    return sideBySide(
      inputs.length,
      graphs.map((graph) => ({ network: graph, inputs })),
      columns.map(({ input }) => input),
    );
  },
  pose({ asked, models: [model], features }) {
    const columns = columnsOf(asked, model, features);
    return {
      notes: model.outputSize === 2 ? ["monotone: the score is the second output, that of class 1"] : [],
      goalOf(_, extent) {
        const { lower, upper } = extent();
        const falling = columns.flatMap(({ input, isWhole }, c) => {
          const falls: Condition = { terms: [[c, 1]], offset: 0 };
          const hasNext: Condition = {
            terms: [[columns.length + c, 1]],
            offset: 0.5 - Math.floor(upper[input]),
          };
          return lower[input] < upper[input] ? [isWhole ? [falls, hasNext] : [falls]] : [];
        });
        return goalOver(falling);
      },
      judge: (outputs) => ({ margin: outputs.some(Number.isNaN) ? Number.NaN : Infinity, fails: false }),
      pairing: {
        linesThrough: (point, box) => columns.map((column) => lineThrough(point, column, box)),
        judge([first, second], outputs) {
          const changed = [...first.keys()].filter((i) => first[i] !== second[i] && !Number.isNaN(first[i]));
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

/** Those of whole numbers come last. */
function columnsOf(
  { increasing = [], decreasing = [] }: Asked,
  { inputShape }: Outputs,
  features: Features,
): Column[] {
  const [names, size] = [features.names ?? [], sizeOf(inputShape)];
  const find = nameFinder(names);
  const columnOf = (option: string, sign: 1 | -1) => (given: string) => {
    const [input = /^\d+$/.test(given) ? Number(given) : size, other] = find(given);
    const expected = `${names.length > 0 ? `one of ${quoteAll(names)}, or ` : ""}a position from 0 to ${size - 1}`;
    demandFit(
      input < size && other === undefined,
      option,
      `no one column is called ${quote(given)}; give ${expected}`,
    );
    const isWhole = features.columns?.some((column) => column.whole && column.features[0] === input) ?? false;
    return { input, sign, isWhole, name: names[input] ?? `feature ${input}` };
  };
  const columns = [
    ...increasing.map(columnOf("--increasing", 1)),
    ...decreasing.map(columnOf("--decreasing", -1)),
  ];
  const twice = columns.find(({ input }, c) => columns.findIndex((other) => other.input === input) < c);
  demandFit(!twice, "--increasing and --decreasing", `they name ${quote(twice?.name ?? "")} twice`);
  return columns.sort((a, b) => Number(a.isWhole) - Number(b.isWhole));
}

/** In ascending order. */
function lineThrough(point: Point, { input, isWhole }: Column, box: Box): Point[] {
  const [at, lower, upper] = [point[input], box.lower[input], box.upper[input]];
  const width = upper - lower;
  const spread = Array.from({ length: STEPS }, (_, step) => [
    lower + (width * step) / STEPS,
    at - width / 2 ** (step + 1),
    at + width / 2 ** (step + 1),
  ]).flat();
  const values = isWhole ? [Math.floor(at), Math.ceil(at), Math.ceil(at) + 1] : [...spread, at, upper];
  return [...new Set(values.map((value) => Math.min(upper, Math.max(lower, value))))]
    .sort((a, b) => a - b)
    .map((value) => narrowest(Float64Array.from(point).fill(value, input, input + 1)));
}
