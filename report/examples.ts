import type { Point } from "../core/network/box.js";
import { describeParameters } from "../formats/results/perturbation-text.js";
import type { ImageShape } from "../formats/results/types.js";
import type { ReportedRun } from "./reported-run.js";
import { type Example, type Features, type Pictures, type Row, rivalOf, standingOf } from "./view.js";

const MOST_EXAMPLES = 48;
/** Large images get fewer examples, so that the file stays small. */
const MOST_VALUES = 500_000;
const MOST_FEATURES = 8;

/** The counterexamples to show: the closest of a radius run, or else some of every class. */
export function examplesOf(run: ReportedRun, rows: readonly Row[]): Example[] {
  const centres = new Map(run.inputs.map(({ index, centre }) => [index, centre]));
  const count = Math.min(MOST_EXAMPLES, Math.ceil(MOST_VALUES / (run.inputs[0]?.centre.length ?? 1)));
  const seenOfClass: number[] = [];
  const rankOf = (row: Row) => {
    seenOfClass[row.label] = (seenOfClass[row.label] ?? 0) + 1;
    return "refutedAt" in row ? (row.refutedAt ?? 0) : seenOfClass[row.label];
  };
  const chosen = rows
    .filter((row) => standingOf(row, Infinity) === "not_robust")
    .map((row) => ({ row, rank: rankOf(row) }))
    .sort((a, b) => a.rank - b.rank)
    .slice(0, count);

  return chosen.flatMap(({ row }) => {
    const [centre, point] = [centres.get(row.index), run.counterexample(row.index)];
    if (!centre || !point) return [];
    const distance = Array.from(point).reduce(
      (most, value, i) => Math.max(most, Math.abs(value - centre[i])),
      0,
    );
    const shown = run.image
      ? picturesOf(run.image, centre, point, distance, run.settings.clip)
      : featuresOf(centre, point, run.featureNames);
    return [
      {
        index: row.index,
        label: row.label,
        adversarial: rivalOf(row),
        distance,
        shown,
        ...(row.parameters && { cause: describeParameters(row.parameters, run) }),
      },
    ];
  });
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
  const draw = (valueAt: (i: number) => number, black: number, white: number) => {
    const bytes = new Uint8ClampedArray(pixels * channels);
    for (let pixel = 0; pixel < pixels; pixel++) {
      for (let channel = 0; channel < channels; channel++) {
        const value = valueAt(layout === "chw" ? channel * pixels + pixel : pixel * image.channels + channel);
        bytes[pixel * channels + channel] = white > black ? (255 * (value - black)) / (white - black) : 128;
      }
    }
    return Buffer.from(bytes.buffer).toString("base64");
  };
  const extreme = (pick: (...values: number[]) => number) =>
    Array.from(centre).reduce((found, value, i) => pick(found, value, point[i]));
  const [black, white] = clip?.every(Number.isFinite) ? clip : [extreme(Math.min), extreme(Math.max)];
  return {
    height,
    width,
    channels,
    original: draw((i) => centre[i], black, white),
    perturbed: draw((i) => point[i], black, white),
    difference: draw((i) => point[i] - centre[i], -distance, distance),
  };
}

function featuresOf(centre: Point, point: Point, names?: readonly string[] | null): Features {
  const moveOf = (i: number) => Math.abs(point[i] - centre[i]);
  const moved = [...centre.keys()].filter((i) => moveOf(i) > 0).sort((a, b) => moveOf(b) - moveOf(a));
  return {
    changed: moved.length,
    largest: moved
      .slice(0, MOST_FEATURES)
      .sort((a, b) => a - b)
      .map((i) => ({ name: names?.[i] ?? `feature ${i}`, original: centre[i], perturbed: point[i] })),
  };
}
