import { BatchproofError } from "../core/errors.js";
import { type Box, contains, middleOf } from "../core/network/box.js";
import { type Condition, type Property, termsOf } from "../core/network/property.js";
import { float32sOf, float64sOf } from "../proto/arrays.js";
import { type Boxes, type Graph, InputSet, type InputsDescription } from "../proto/gen/batchproof/v1/job.js";
import { demand } from "./demand.js";
import { positionFinder } from "./positions.js";
import { type Regions, shared } from "./problem.js";

/** An `InputSet` that is consistent in itself. */
export interface Inputs {
  readonly count: number;
  readonly shape: readonly number[];
  readonly regions: Regions;
  /** Empty, or one per input. */
  readonly labels: readonly number[];
  /** Empty, or equally many for each input. */
  readonly targets: Float64Array;
  readonly largestLabel: { readonly index: number; readonly label: number };
  readonly indices: number[];
  readonly properties: readonly Property[];
  /** The number of coefficients in each condition, if there are any. */
  readonly propertyWidth: number | undefined;
  /** Whether each of those conditions says only that one output is above another. */
  readonly onlyCompares: boolean;
  readonly graph?: Graph;
  /** Empty, or `count` × `count`. */
  readonly distances: Float32Array;
  readonly description?: InputsDescription;
}

function demandFinite(values: Float32Array | Float64Array, size: number, mayBeMissing = false): void {
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i]) && !(mayBeMissing && Number.isNaN(values[i]))) {
      demand(
        false,
        `the input at position ${Math.floor(i / size)} holds ${values[i]}; every value must be finite`,
      );
    }
  }
}

function countOf(bytes: Uint8Array, bytesEach: number): number {
  demand(
    bytes.length % bytesEach === 0,
    `the input set has ${bytes.length} bytes, which is no multiple of the ${bytesEach} that its shape gives one input`,
  );
  return bytes.length / bytesEach;
}

/** Without centres, the boxes' middles stand in. */
function boxRegions(boxes: Boxes, { size, centres: given }: Regions): Regions {
  countOf(boxes.lower, 8 * size);
  const ends = (bytes: Uint8Array): Float64Array => {
    demand(bytes.length === boxes.lower.length, "the boxes' lower and upper ends must be equally many");
    const values = shared(float64sOf(bytes));
    demandFinite(values, size);
    return values;
  };
  const outer: Box = { lower: ends(boxes.lower), upper: ends(boxes.upper) };
  const inner: Box = {
    lower: boxes.innerLower.length > 0 ? ends(boxes.innerLower) : outer.lower,
    upper: boxes.innerUpper.length > 0 ? ends(boxes.innerUpper) : outer.upper,
  };
  const empty = outer.lower.findIndex((low, i) => low > outer.upper[i]);
  demand(empty < 0, `the box at position ${Math.floor(empty / size)} has a lower end above its upper end`);
  demand(
    outer.lower.every((low, i) => low <= inner.lower[i] && inner.upper[i] <= outer.upper[i]),
    "each box's inner ends must lie within its outer ends",
  );
  demand(
    given.length === 0 || contains(outer, given),
    "each box must hold its centre, if the set has centres",
  );
  const centres = given.length > 0 ? given : shared(middleOf(outer));
  demandFinite(new Float32Array(centres), size);
  const isBare = inner.lower !== outer.lower || inner.upper !== outer.upper;
  return { size, centres, boxes: { outer, inner, isBare } };
}

function ballRegions({ centres: singles, centresFloat64: doubles }: InputSet, size: number): Regions {
  demand(
    singles.length === 0 || doubles.length === 0,
    "an input set has float32 or float64 centres, not both",
  );
  countOf(singles, 4 * size);
  countOf(doubles, 8 * size);
  const centres = shared(doubles.length > 0 ? float64sOf(doubles) : float32sOf(singles));
  // Whether a value may be missing depends on the model.
  demandFinite(centres, size, true);
  return { size, centres };
}

function comparesTwoOutputs({ terms, offset }: Condition): boolean {
  return offset === 0 && terms.length === 2 && Math.abs(terms[0][1]) === 1 && terms[0][1] === -terms[1][1];
}

function widthOf({ properties }: InputSet): number | undefined {
  const clauses = properties.flatMap(({ clauses }) => clauses.map(({ conditions }) => conditions));
  demand(
    clauses.every((clause) => clause.length > 0),
    "each clause needs at least one condition",
  );
  const conditions = clauses.flat();
  const width = conditions.at(0)?.coefficients.length;
  for (const { coefficients, offset } of conditions) {
    demand(coefficients.length === width, "each condition needs one coefficient per output of the model");
    demand([offset, ...coefficients].every(Number.isFinite), "the numbers of a condition must be finite");
  }
  return width;
}

function parse(bytes: Uint8Array): InputSet {
  try {
    return InputSet.decode(bytes);
  } catch (cause) {
    throw new BatchproofError("invalid_input", "the inputs are not a serialised InputSet message", { cause });
  }
}

export function decodeInputs(bytes: Uint8Array): Inputs {
  const set = parse(bytes);
  const { shape, labels, description } = set;
  const size = shape.reduce((product, length) => product * length, 1);
  demand(
    shape.length > 0 && size > 0,
    "the input set needs the shape of one input, with no axis of length 0",
  );
  const balls = ballRegions(set, size);
  const regions = set.boxes ? boxRegions(set.boxes, balls) : balls;
  const count = regions.centres.length / size;

  demand([0, count].includes(labels.length), `there are ${count} inputs but ${labels.length} labels`);
  const indices = set.indices.length > 0 ? set.indices : Array.from({ length: count }, (_, i) => i);
  const positionOf = positionFinder(indices);
  demand(
    indices.length === count && indices.every((index, position) => positionOf(index) === position),
    "each input needs an index of its own",
  );
  demand(
    [0, 4 * count * count].includes(set.distances.length),
    `the distances must be a ${count} × ${count} matrix of float32`,
  );
  const distances = shared(float32sOf(set.distances));
  demand(distances.every(Number.isFinite), "every distance must be finite");
  demand(
    set.targets.length % (8 * count || Infinity) === 0,
    "each input needs equally many targets, as float64",
  );
  const targets = float64sOf(set.targets);
  demand(targets.every(Number.isFinite), "every target must be finite");
  const properties = set.properties.map(({ clauses }) =>
    clauses.map(({ conditions }) =>
      conditions.map(({ coefficients, ...rest }) => ({ terms: termsOf(coefficients), ...rest })),
    ),
  );
  const largest = labels.reduce((best, label, position) => (label > labels[best] ? position : best), 0);
  const largestLabel = { index: indices[largest] ?? 0, label: labels[largest] ?? 0 };
  demand(
    properties.length === 0 || largestLabel.label < properties.length,
    `input ${largestLabel.index} names property ${largestLabel.label}, but there are only ${properties.length}`,
  );
  demand(properties.length > 0 || !set.graph, "an input set with a graph needs properties");
  const propertyWidth = widthOf(set);
  return {
    count,
    shape,
    regions,
    labels,
    targets,
    largestLabel,
    indices,
    properties,
    propertyWidth,
    onlyCompares: properties.flat(2).every(comparesTwoOutputs),
    graph: set.graph,
    distances,
    description,
  };
}

export function targetOf({ targets, count }: Inputs, position: number): Float64Array | undefined {
  const width = targets.length / count;
  return width > 0 ? targets.slice(position * width, (position + 1) * width) : undefined;
}

/** Refuses a request that names inputs which the set does not have. */
export function checkPositions({ count }: Inputs, positions: readonly number[]): void {
  demand(
    positions.every((position) => position < count),
    `positions must be below ${count}, the size of the input set`,
  );
}
