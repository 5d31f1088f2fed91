// How far the selected inputs may change: their radii or boxes, and what else is said of their columns.
import { invalid } from "../core/bad-input.js";
import { type Box, middleOf, type Point } from "../core/network/box.js";
import { anyColumnsOf } from "../formats/inputs/any-columns.js";
import { boxAround, readBoxes } from "../formats/inputs/box-ends.js";
import { type ColumnOptions, columnsOf, warningsOnWhole } from "../formats/inputs/column-rules.js";
import { readEpsilon } from "../formats/inputs/epsilon.js";
import type { InputSet } from "../formats/inputs/input-set.js";
import type { GivenEnds } from "../formats/inputs/options.js";
import type { ImportedModel } from "../importer/import-model.js";
import { isByName } from "../options/value-types.js";
import type { Column } from "../proto/gen/batchproof/v1/job.js";
import { quantisationOf } from "../regions/quantisation.js";
import { objectionToRow } from "../regions/table/statement.js";
import type { BallOptions } from "./options.js";

export interface Extent {
  /** Null under boxes. */
  readonly epsilon: number | number[] | null;
  readonly columns: Column[];
  /** Input after input. */
  readonly centres: Point;
  /** One for each input, if they are given. */
  readonly boxes?: Box[];
  readonly notes: string[];
}

/** `readerOf` is what the inputs were read with. */
export async function extentOf(
  set: InputSet,
  model: ImportedModel,
  options: BallOptions,
  readerOf: [signature: Parameters<typeof readBoxes>[2], options: Parameters<typeof readBoxes>[3]],
): Promise<Extent> {
  const { categoricals } = model;
  const { whole, clip, perturbation = "linf" } = options;
  const notes: string[] = [];
  const discrete = options.any?.length ? "--any" : whole?.some(Boolean) ? "--whole" : undefined;
  if (set.scale !== 1 && (discrete || categoricals.length > 0))
    throw invalid(
      discrete ?? "--scale",
      `categories and whole numbers cannot be divided by ${set.scale}; pass --scale 1`,
    );
  const any = anyColumnsOf(options.any ?? [], set, categoricals, notes);
  const held = new Set([
    ...categoricals.map(({ feature }) => feature),
    ...any.flatMap(({ features }) => features),
  ]);
  const rules = {
    any,
    whole,
    integerColumns: set.scale === 1 && perturbation === "linf" ? options.integerColumns : [],
    limits: isByName(clip) ? (clip as ColumnOptions["limits"]) : undefined,
  };
  const rowOf = (centres: Point, row: number) => centres.subarray(row * set.size, (row + 1) * set.size);

  let extent: Omit<Extent, "notes">;
  if (options.lower === undefined) {
    const flag = options.maxEpsilon === undefined ? "--epsilon" : "--max-epsilon";
    const given = await readEpsilon(options.maxEpsilon ?? options.epsilon ?? 0, { ...set, held }, flag);
    const toleranceAt = (feature: number) =>
      typeof given !== "number" ? given[feature] : held.has(feature) ? 0 : given;
    const radiusAt = (feature: number) =>
      typeof toleranceAt(feature) === "number" ? Number(toleranceAt(feature)) : 0;
    const columns = columnsOf(set, categoricals, { ...rules, flag, toleranceAt }, notes);
    notes.push(...warningsOnWhole(columns, radiusAt));
    const epsilon = typeof given === "number" ? given : Array.from(given, (_, feature) => radiusAt(feature));
    extent = { epsilon, columns, centres: set.centres };
  } else {
    const boxes = await readBoxes(options as GivenEnds, set, ...readerOf);
    const toleranceAt = (feature: number) =>
      Number(boxes.some(({ lower, upper }) => lower[feature] < upper[feature]));
    const columns = columnsOf(
      set,
      categoricals,
      { ...rules, flag: "--lower and --upper", toleranceAt },
      notes,
    );
    const centres = options.inputs === undefined ? middlesOf(boxes, set.size, columns, held) : set.centres;
    const around = boxes.map((box, row) => boxAround(set, row, rowOf(centres, row), box));
    extent = { epsilon: null, columns, centres, boxes: around };
  }

  const statement = { columns: extent.columns, radii: [], quantisation: quantisationOf(model) };
  for (const [row, index] of set.indices.entries()) {
    const own = { row: rowOf(extent.centres, row), box: extent.boxes?.[row], ...statement };
    const objection = objectionToRow(own, set.featureNames);
    if (objection) throw invalid(set.place(index), objection);
  }
  return { ...extent, notes };
}

/** Where boxes come without inputs: a row near the middle of each that could exist. */
function middlesOf(
  boxes: readonly Box[],
  size: number,
  columns: readonly Column[],
  held: ReadonlySet<number>,
): Point {
  const whole = new Set(columns.flatMap((column) => (column.whole ? column.features : [])));
  const middles = new Float64Array(boxes.length * size);
  for (const [row, box] of boxes.entries()) {
    for (const [i, middle] of middleOf(box).entries())
      middles[row * size + i] = held.has(i) ? box.lower[i] : whole.has(i) ? Math.round(middle) : middle;
  }
  return middles.every((value) => Math.fround(value) === value) ? Float32Array.from(middles) : middles;
}
