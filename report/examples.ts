import type { Point } from "../core/network/box.js";
import { positionFinder } from "../job/positions.js";
import { cellOf } from "../results/column-text.js";
import { describeParameters } from "../results/perturbation-text.js";
import { significant } from "../results/significant.js";
import type { ImageShape } from "../results/types.js";
import { pack } from "./pack.js";
import type { ReportedRun } from "./reported-run.js";
import {
  type Example,
  type Examples,
  type Move,
  type Packed,
  type Part,
  type Pictures,
  type Row,
  refutedOf,
} from "./view.js";

/** A part holds about this many input values, so that the page unpacks one at once. */
const VALUES_PER_PART = 200_000;
/** What a counterexample costs beside its values, in values. */
const OVERHEAD = 10;
const DIGITS = 7;

/** Keeps a part for which the page has no room, and returns its URL from the page. */
export type KeepBeside = (part: Packed<Part>) => string;

/** Packs a run's counterexamples. The first go into the page, as far as `room` characters hold them. */
export function examplesOf(
  run: ReportedRun,
  rows: readonly Row[],
  room: number,
  keepBeside?: KeepBeside,
): Examples {
  const refuted = refutedOf(rows);
  const positionOf = positionFinder(run.inputs.map(({ index }) => index));
  const centreOf = ({ index }: Row) => run.inputs[positionOf(index) ?? -1]?.centre;
  const perPart = Math.ceil(VALUES_PER_PART / (OVERHEAD + (run.inputs[0]?.centre.length ?? 0)));
  const parts: Examples["parts"][number][] = [];
  for (let first = 0, used = 0; first < refuted.length; first += perPart) {
    const part = pack<Part>(
      refuted.slice(first, first + perPart).map((row) => exampleOf(run, row, centreOf(row))),
    );
    used += part.length;
    if (used <= room || first === 0) parts.push(part);
    else if (keepBeside) parts.push({ url: keepBeside(part) });
    else break;
  }
  return { perPart, parts };
}

function exampleOf(run: ReportedRun, { index, parameters, violation }: Row, centre?: Point): Example | null {
  const point = run.counterexample(index);
  if (!centre || !point) return null;
  const cause = parameters && describeParameters(parameters, run);
  if (point.length > centre.length) {
    const pair = [point.subarray(0, centre.length), point.subarray(centre.length)] as const;
    // A feature in which both points differ from the input is listed too.
    const shared = movesOf(run, centre, pair[0]).map(([feature, , value]): Move => [feature, value, value]);
    const [rise] = movesOf(run, ...pair);
    return { violation, isPair: true, shown: [rise, ...shared.filter(([feature]) => feature !== rise[0])] };
  }
  if (!run.image) return { cause, violation, shown: movesOf(run, centre, point) };
  let distance = 0;
  for (let i = 0; i < point.length; i++) distance = Math.max(distance, Math.abs(point[i] - centre[i]));
  return {
    cause: cause ?? `distance ${Number(distance.toPrecision(4))}`,
    violation,
    shown: picturesOf(run.image, centre, point, distance, run.settings.clip),
  };
}

function picturesOf(
  image: ImageShape,
  centre: Point,
  point: Point,
  distance: number,
  clip: readonly [number, number] | null,
): Pictures {
  const { height, width, layout } = image;
  const pixels = height * width;
  const channels = image.channels >= 3 ? 3 : 1;
  const draw = (values: Point, black: number, white: number) => {
    const bytes = new Uint8ClampedArray(pixels * channels);
    for (let pixel = 0; pixel < pixels; pixel++) {
      for (let channel = 0; channel < channels; channel++) {
        const value = values[layout === "chw" ? channel * pixels + pixel : pixel * image.channels + channel];
        bytes[pixel * channels + channel] = white > black ? (255 * (value - black)) / (white - black) : 128;
      }
    }
    return Buffer.from(bytes.buffer).toString("base64");
  };
  const difference = Float64Array.from(point);
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (let i = 0; i < point.length; i++) {
    difference[i] -= centre[i];
    least = Math.min(least, centre[i], point[i]);
    most = Math.max(most, centre[i], point[i]);
  }
  const [black, white] = clip?.every(Number.isFinite) ? clip : [least, most];
  return {
    height,
    width,
    channels,
    original: draw(centre, black, white),
    difference: draw(difference, -distance, distance),
    reach: (255 * distance) / (white - black) || 0,
  };
}

function movesOf(run: ReportedRun, centre: Point, point: Point): Move[] {
  const { epsilon, scale, columns } = run.settings;
  const radii = typeof epsilon === "object" ? epsilon : null;
  // Most moves are a whole ε, give or take rounding, and those stay in the order of their columns.
  const shareOf = (i: number) =>
    columns ? 1 : significant(Math.abs(point[i] - centre[i]) / (radii?.[i] || 1), 2);
  const inFile = (value: number) => significant(value * scale, DIGITS);
  const moved: { i: number; share: number }[] = [];
  for (let i = 0; i < centre.length; i++)
    if (point[i] !== centre[i] && !Number.isNaN(centre[i])) moved.push({ i, share: shareOf(i) });
  return moved
    .sort((a, b) => b.share - a.share)
    .map(({ i }) => [i, cellOf(run, i, inFile(centre[i])), cellOf(run, i, inFile(point[i]))]);
}
