// The graph of a question that states its own clauses: copies of its models, over inputs that they may share.
import { isDeepStrictEqual } from "node:util";
import { invalid } from "../core/bad-input.js";
import { type Network, outputCount } from "../core/network/network.js";
import type { Grid } from "../importer/grid.js";
import type { ImportedModel } from "../importer/import-model.js";
import { gridAt, type Quantisation, quantisationOf } from "../regions/quantisation.js";
import { overOneInput } from "./differences.js";
import { type InputRow, sideBySide } from "./side-by-side.js";

/** `InputSet.graph`. */
export interface StatedGraph {
  /** Of one point of the input set. */
  readonly inputSize: number;
  /** If empty, the first model alone reads that point as it is. */
  readonly copies: readonly StatedCopy[];
  /** They follow the copies' outputs. */
  readonly shown: readonly InputRow[];
}

export interface StatedCopy {
  /** Its place among the question's models. */
  readonly model: number;
  readonly inputs: readonly InputRow[];
}

export const MOST_COPIES = 64;

/** Refuses a graph that does not fit its models. */
export function checkGraph(
  { inputSize, copies, shown }: StatedGraph,
  models: readonly ImportedModel[],
): void {
  const demand = (holds: boolean, problem: string) => {
    if (!holds) throw invalid("the input set's graph", problem);
  };
  demand(copies.length <= MOST_COPIES, `it may have ${MOST_COPIES} copies`);
  demand(
    models.every(({ categoricals }) => categoricals.length === 0),
    "it takes no model with categories",
  );
  demand(
    copies.length > 0 || models[0].network.inputSize === inputSize,
    "without copies, a point must be one input of the model",
  );
  for (const { model, inputs } of copies)
    demand(
      models[model]?.network.inputSize === inputs.length,
      "each copy needs a model, and a row for each of its inputs",
    );
  for (const { inputs, coefficients, offset } of [...shown, ...copies.flatMap((copy) => copy.inputs)]) {
    demand(
      inputs.every((input) => input < inputSize),
      "a row reads past the end of a point",
    );
    demand(
      coefficients.length === inputs.length && [offset, ...coefficients].every(Number.isFinite),
      "a row needs a finite coefficient for each of its inputs",
    );
  }
}

export function statedNetwork(
  { inputSize, copies, shown }: StatedGraph,
  networks: readonly Network[],
): Network {
  const alone = [{ model: 0, inputs: Array.from({ length: inputSize }, (_, input) => input) }];
  const placed = (copies.length > 0 ? copies : alone).map(({ model, inputs }) => ({
    network: networks[model],
    inputs,
  }));
  const [first, second, third] = placed;
  const areCompared =
    second &&
    !third &&
    isDeepStrictEqual(first.inputs, second.inputs) &&
    outputCount(first.network) === outputCount(second.network);
  if (!areCompared) return sideBySide(inputSize, placed, shown);
  return sideBySide(
    inputSize,
    [{ network: overOneInput(first.network, second.network), inputs: first.inputs }],
    shown,
  );
}

/** The outputs at each point, where `run` gives those of one model. Without a graph, they are the first model's. */
export async function statedOutputs<Point extends ArrayLike<number>>(
  graph: StatedGraph | undefined,
  points: readonly Point[],
  run: (model: number, points: readonly (Point | Float64Array)[]) => Promise<Float64Array[]>,
): Promise<Float64Array[]> {
  if (!graph) return run(0, points);
  const { copies, shown } = graph;
  const valuesOf = (rows: readonly InputRow[]) =>
    points.map((point) =>
      Float64Array.from(rows, ({ inputs, coefficients, offset }) =>
        coefficients.reduce((sum, factor, k) => sum + factor * point[inputs[k]], offset),
      ),
    );
  const parts = copies.length > 0 ? [] : [await run(0, points)];
  for (const { model, inputs } of copies) parts.push(await run(model, valuesOf(inputs)));
  parts.push(valuesOf(shown));
  return points.map((_, p) => Float64Array.from(parts.flatMap((part) => [...part[p]])));
}

const FINEST_FIRST = ["float64", "float32", "float16", "integer"];

/** Each of the graph's inputs gets the coarsest type of any model's input that is just that one. */
export function statedQuantisation(
  { inputSize, copies }: StatedGraph,
  models: readonly ImportedModel[],
): Quantisation {
  if (copies.length === 0) return quantisationOf(models[0]);
  const coarsest = new Array<Grid>(inputSize).fill({ kind: "float64" });
  for (const { model, inputs: rows } of copies) {
    for (const [i, { inputs, coefficients, offset }] of rows.entries()) {
      if (inputs.length !== 1 || coefficients[0] !== 1 || offset !== 0) continue;
      const [known, own] = [coarsest[inputs[0]], gridAt(quantisationOf(models[model]), i)];
      if (FINEST_FIRST.indexOf(own.kind) > FINEST_FIRST.indexOf(known.kind)) coarsest[inputs[0]] = own;
    }
  }
  return { grids: coarsest, mean: new Float64Array(inputSize), std: new Float64Array(inputSize).fill(1) };
}
