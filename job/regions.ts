// The one place where a job's settings become regions. To the loop, the services and the stores, they are opaque.
import { BatchproofError } from "../core/errors.js";
import type { Box, Point, Region } from "../core/network/box.js";
import { withFills, withIndicators } from "../importer/categories/categorical.js";
import { OPTIONS } from "../options/table.js";
import { type JobSpec, Perturbation, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { fixedFamily, linfFamily } from "../regions/box-families.js";
import type { InputRegion, RegionFamily } from "../regions/family.js";
import {
  objectionTo,
  PERTURBATIONS,
  type PerturbationName,
  perturbedOf,
  type Statement,
} from "../regions/perturbations.js";
import type { ImageShape } from "../regions/perturbed.js";
import { perturbedFamily } from "../regions/perturbed-family.js";
import { bareRegion, statedBall, statedBox } from "../regions/regions.js";
import {
  isDiscrete,
  isTable,
  objectionToColumns,
  objectionToRow,
  type TableStatement,
} from "../regions/table/statement.js";
import { tableFamily } from "../regions/table/table-family.js";
import { specificationOf } from "../specifications/table.js";
import { demand } from "./demand.js";
import type { Inputs } from "./input-set.js";
import type { Problem, Regions } from "./problem.js";

/** Unless told otherwise, a bracket is narrow enough at this part of the range that is searched. */
const TOLERANCE_PARTS = 100;

/** A view of the memory that all threads share, and so not to be written to. */
export function centreOf({ size, centres }: Regions, position: number): Point {
  return centres.subarray(position * size, (position + 1) * size);
}

/** The network's inputs at that centre. */
export function networkInputOf({ regions, quantisation }: Problem, position: number): Point {
  return withIndicators(
    quantisation.categoricals ?? [],
    withFills(quantisation.fills, centreOf(regions, position)),
  );
}

/** Undefined for L∞ balls and explicit boxes. */
function perturbationOf(spec: JobSpec): PerturbationName | undefined {
  return spec.perturbation ? (OPTIONS.perturbation.wire.read(spec) as PerturbationName) : undefined;
}

/** The region of the input at this position, in a job that has a perturbation. */
function statementOf(
  { spec, regions, quantisation }: Problem,
  position: number,
  size = spec.epsilon[0],
): Statement {
  const { clip, scale } = spec;
  return {
    perturbation: perturbationOf(spec) as PerturbationName,
    size,
    centre: centreOf(regions, position),
    clip,
    scale: scale || undefined,
    image: statedImageOf(spec),
    quantisation,
  };
}

export function statedImageOf(spec: JobSpec | undefined): ImageShape | undefined {
  if (!spec?.image) return undefined;
  const { channelsLast, ...sides } = spec.image;
  return { ...sides, layout: channelsLast ? "hwc" : "chw" };
}

/** `JobSpec.image`, which a job of boxes leaves out. */
export function imageFieldOf(perturbation = "linf", image: ImageShape | null): JobSpec["image"] {
  if (perturbation === "linf" || !image) return undefined;
  const { height, width, channels, layout } = image;
  return { height, width, channels, channelsLast: layout === "hwc" };
}

/** The input alone, as the model may receive it. */
export function unperturbedOf(problem: Problem, position: number): InputRegion {
  return plainFamilyOf(problem, position).at(0);
}

/** The regions of the input at this position. */
export function familyOf(problem: Problem, position: number): RegionFamily {
  if (!problem.spec.perturbation) return plainFamilyOf(problem, position);
  return perturbedFamily(statementOf(problem, position), () => unperturbedOf(problem, position));
}

/** Whether every region of the job has a `box`. */
export function hasBoxes(spec: JobSpec): boolean {
  return !spec.perturbation && !spec.columns.some(isDiscrete);
}

/** For a step that takes only boxes. */
export function boxOf({ box }: InputRegion): Region {
  if (!box) throw new BatchproofError("internal", "the regions of this job are not boxes");
  return box;
}

function boxAt({ lower, upper }: Box, size: number, position: number): Box {
  const span = [position * size, (position + 1) * size];
  return { lower: lower.slice(...span), upper: upper.slice(...span) };
}

function tableStatementOf({ spec, regions, quantisation }: Problem, position: number): TableStatement {
  const { columns, epsilon: radii, clip } = spec;
  const box = regions.boxes && boxAt(regions.boxes.outer, regions.size, position);
  return { row: centreOf(regions, position), columns, radii, clip, box, quantisation };
}

/** Why the input at this position is no row of the job's table, if that is so. */
export function objectionToInput(problem: Problem, position: number): string | undefined {
  const { spec, regions, quantisation, models } = problem;
  const centre = centreOf(regions, position);
  // Two models get one point, but each would fill a missing value in its own way.
  const option = spec.perturbation
    ? `--perturbation ${perturbationOf(spec)}`
    : models.length > 1 && "--against";
  if (option && centre.some(Number.isNaN)) return `${option} takes no missing values`;
  const isRow = isTable(spec.columns, quantisation, centre);
  return isRow ? objectionToRow(tableStatementOf(problem, position)) : undefined;
}

/** The regions of a job without a perturbation. */
function plainFamilyOf(problem: Problem, position: number): RegionFamily {
  const { spec, regions, quantisation } = problem;
  const { size, boxes } = regions;
  const centre = centreOf(regions, position);
  if (isTable(spec.columns, quantisation, centre)) return tableFamily(tableStatementOf(problem, position));
  if (boxes) {
    const part = (box: Box) => boxAt(box, size, position);
    return fixedFamily(centre, () =>
      boxes.isBare
        ? bareRegion({ outer: part(boxes.outer), inner: part(boxes.inner) }, quantisation)
        : statedBox(part(boxes.outer), quantisation),
    );
  }
  return linfFamily(centre, spec.epsilon, ({ epsilon }) =>
    statedBall({ centre, epsilon, clip: spec.clip, scale: spec.scale || undefined }, quantisation),
  );
}

/** Fills in the defaults of the fields that shape the regions, and refuses what no inputs could fit. */
export function regionFieldsOf(spec: JobSpec): Partial<JobSpec> {
  const { epsilon, radius } = spec;
  const perturbation = perturbationOf(spec);
  if (!hasBoxes(spec))
    checkSolving(perturbation ? `--perturbation ${perturbation}` : discreteOptionOf(spec), spec);
  if (perturbation) checkSettingsOf(perturbation, spec);
  const isCounted = perturbation && PERTURBATIONS[perturbation].isCounted;
  demand(
    epsilon.every((length) => Number.isFinite(length) && length >= 0),
    "epsilon must be a finite number, 0 or more",
  );
  return {
    radius: radius && {
      ...radius,
      tolerance: isCounted ? 1 : radius.tolerance || radius.maxEpsilon / TOLERANCE_PARTS,
    },
  };
}

function discreteOptionOf({ columns }: JobSpec): string {
  return columns.some(({ any }) => any) ? "--any" : "--whole";
}

/** `option` makes regions that are no boxes. */
function checkSolving(option: string, spec: JobSpec): void {
  demand(
    spec.strategy !== Strategy.BATCH && spec.strategy !== Strategy.SINGLE,
    `${option} has no MILP, so the strategies batch and single cannot take it; give --strategy auto`,
  );
  demand(spec.splitLayer === undefined, `${option} joins its members at the input; leave out --split-layer`);
}

function checkSettingsOf(perturbation: PerturbationName, spec: JobSpec): void {
  const option = `--perturbation ${perturbation}`;
  demand(
    spec.columns.length === 0,
    `${option} treats all features alike, so it takes no --any, no --whole, and no --epsilon or --clip by column`,
  );
  demand(
    spec.epsilon.length === (spec.radius ? 0 : 1),
    `${option} takes inputs and one number as ${spec.radius ? "--max-epsilon" : "--epsilon"}, and neither boxes nor a number for each feature`,
  );
}

function checkPerturbation(problem: Problem, { shape }: Inputs): void {
  const { spec, regions } = problem;
  demand(!regions.boxes, "a perturbation takes no boxes");
  demand(
    spec.perturbation !== Perturbation.PIXELS ||
      spec.image !== undefined ||
      shape.filter((length) => length > 1).length < 2,
    "--perturbation pixels needs to know which values of an input make a pixel; give --model-layout, or `image` in a JobSpec",
  );
  const centres = new Float32Array(regions.size);
  const statement = statementOf({ ...problem, regions: { ...regions, centres } }, 0, spec.radius?.maxEpsilon);
  const objection = objectionTo(statement);
  demand(objection === undefined, String(objection));
  demand(
    !specificationOf(problem.asked).isOfPairs || perturbedOf(statement).parametersAt !== undefined,
    `--property ${problem.asked.property} compares points that differ in one feature, but --perturbation ${perturbationOf(spec)} moves all at once`,
  );
}

function checkTable({ spec, regions, quantisation }: Problem): void {
  demand(
    !spec.perturbation,
    `the model has columns of categories, which --perturbation ${perturbationOf(spec)} cannot change; give --epsilon and --any`,
  );
  demand(!regions.boxes?.isBare, "a model with categories, or a job with columns, takes no inner boxes");
  const row = new Float32Array(regions.size);
  const objection = objectionToColumns({ row, columns: spec.columns, radii: spec.epsilon, quantisation });
  demand(objection === undefined, String(objection));
}

/** Refuses settings that make no regions of these inputs. */
export function checkRegions(problem: Problem, inputs: Inputs): void {
  const { spec, regions } = problem;
  if (isTable(spec.columns, problem.quantisation)) checkTable(problem);
  if (spec.perturbation) checkPerturbation(problem, inputs);
  if (regions.boxes) {
    demand(spec.epsilon.length === 0 && !spec.clip, "explicit boxes take no epsilon and no clipping range");
    demand(!spec.radius, "a radius job needs the centres of balls, not boxes");
    return;
  }
  demand(
    [1, regions.size].includes(spec.epsilon.length || Number(spec.radius !== undefined)),
    `epsilon needs one value, or one for each of the ${regions.size} features, but has ${spec.epsilon.length}`,
  );
}
