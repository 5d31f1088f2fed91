import { existsSync } from "node:fs";
import { invalid, quote, quoteAll, shapeText } from "../../core/bad-input.js";
import { nameFinder } from "../../options/name-finder.js";
import { type ByName, type GivenEpsilon, type GivenTolerance, isByName } from "../../options/value-types.js";
import { WHITE } from "../../regions/levels.js";
import { isNpy, parseNpy } from "../arrays/npy.js";
import { sizeOf } from "../arrays/tensor.js";
import { checkLimit, LIMITS } from "../limits.js";
import { readBytes } from "../read-bytes.js";
import { numberReader, parseNumber } from "../tables/numbers.js";
import { readRows } from "../tables/rows.js";
import { byFeature, featureName, type Named, pairsOf } from "./column-names.js";
import type { InputSet } from "./input-set.js";
import { looksLikeTolerance, type Tolerance, toleranceOf } from "./tolerance.js";

type Features = Named &
  Pick<InputSet, "channels"> & {
    /** Those that have categories. They need no radius, and get none from `*`. */
    readonly held?: ReadonlySet<number>;
  };

/** One radius for all, or a tolerance for each feature in the model's order. */
export type Tolerances = number | ArrayLike<Tolerance>;

/**
 * The value of `--epsilon`, where 0 holds a feature still. Several tolerances come as a list, by name, or
 * from a file.
 */
export async function readEpsilon(
  value: GivenEpsilon,
  features: Features,
  flag = "--epsilon",
): Promise<Tolerances> {
  const isFile =
    typeof value === "string" &&
    !looksLikeTolerance(value, parseNumber) &&
    (existsSync(value) || /\.(npy|csv|tsv|txt|gz)$/i.test(value));
  if (isFile) return readEpsilonFile(value, features);
  if (isByName(value)) {
    const pairs = pairsOf(value as ByName<GivenTolerance>);
    return byName(
      flag,
      pairs.map(([name, given]) => [name, toleranceOf(given, flag)]),
      features,
    );
  }
  if (typeof value === "string" && /^0,0\d+$/.test(value))
    throw invalid(flag, `write ${quote(value)} with a decimal point`);
  const items: ArrayLike<GivenTolerance> =
    typeof value === "string"
      ? value.split(",")
      : typeof value === "number"
        ? [value]
        : (value as ArrayLike<number>);
  return fromList(
    flag,
    Array.from(items, (item) => toleranceOf(item, flag)),
    features,
  );
}

async function readEpsilonFile(path: string, features: Features): Promise<Tolerances> {
  const bytes = await readBytes(path);
  if (isNpy(bytes)) return perFeature(path, radiiOfArray(path, bytes, features), features);
  const rows = await readRows(path, bytes);
  const reader = numberReader(rows, undefined, features.size);
  const isRadius = (cell: string) => looksLikeTolerance(cell, reader);
  const radius = (cell: string, row: number) => toleranceOf(cell, rows.place(row), reader);
  const mostRows = features.size + LIMITS.titleRows;
  checkLimit(rows.count, mostRows, `${path}: the number of rows`, "is it the right file?");
  // A delimiter may end each row.
  const table = Array.from({ length: rows.count }, (_, row) => {
    const cells = rows.cells(row);
    return { row, cells: cells.slice(0, cells.findLastIndex(Boolean) + 1) };
  });
  const start = table.findIndex(({ cells }) => cells.some(isRadius));
  if (start < 0) throw invalid(path, "expected a radius per feature, but it holds no number");
  const body = table.slice(start);
  const [first] = body;
  if (first.cells.length > 1 && first.cells.filter(isRadius).length === 1) {
    const find = nameFinder(features.featureNames ?? []);
    const isFeature = (cell = "") => cell === "*" || find(cell).length > 0;
    const radiusAt = first.cells.findIndex(isRadius);
    const nameAt = Math.max(first.cells.findIndex(isFeature), radiusAt === 0 ? 1 : 0);
    // A feature whose radius is mistyped must not pass for a header, and get the radius of `*`.
    const named = table.filter(({ row, cells }) => row >= start || isFeature(cells[nameAt]));
    return byName(
      path,
      named.map(({ cells, row }) => [cells[nameAt] ?? "", radius(cells[radiusAt] ?? "", row)]),
      features,
    );
  }
  const radii = body.flatMap(({ cells, row }) => cells.map((cell) => radius(cell, row)));
  const names = table[start - 1]?.cells ?? [];
  if (features.featureNames && radii.length > 1 && names.length === radii.length) {
    return byName(
      path,
      names.map((name, i) => [name, radii[i]]),
      features,
    );
  }
  if (body.length > 1 && first.cells.length > 1 && features.channels.count > 1) {
    throw invalid(
      path,
      "a grid of radii does not show its layout; write one row or column in the model's order",
    );
  }
  return perFeature(path, radii, features);
}

function radiiOfArray(path: string, bytes: Buffer, { size, channels }: Features): Tolerance[] {
  const { shape, at } = parseNpy(path, bytes);
  const axes = shape.filter((length) => length > 1);
  const channelAxis = channels.stride === 1 ? axes.at(-1) : axes[0];
  const isTransposed = channels.count > 1 && axes.length > 1 && channelAxis !== channels.count;
  if (sizeOf(shape) > size || isTransposed) {
    throw invalid(
      path,
      `its shape is ${shapeText(shape)}, but radii must have the shape of the model's input`,
    );
  }
  return Array.from({ length: sizeOf(shape) }, (_, i) => toleranceOf(Number(at(i)), `${path}, value ${i}`));
}

/** Radii that are typed in a row, with no names. */
function fromList(flag: string, radii: Tolerance[], features: Features): Tolerances {
  const steps = new Set(radii.slice(1).map((radius, at) => Math.sign(Number(radius) - Number(radii[at]))));
  const isSeries = steps.size === 1 && !steps.has(0) && !steps.has(Number.NaN);
  if (isSeries && radii.length === features.channels.count) {
    const named = radii.map((radius, channel) => `c${channel}=${+Number(radius).toPrecision(4)}`).join();
    throw invalid(
      flag,
      `${radii.length} radii could be one per channel, or a series to try; name the channels, as in ${named}, or ` +
        "run `radius` for the result at every ε",
    );
  }
  return perFeature(flag, radii, features);
}

function perFeature(place: string, radii: Tolerance[], features: Features): Tolerances {
  const { size, channels, featureNames = [] } = features;
  if (radii.length === 1)
    return typeof radii[0] === "number"
      ? radii[0]
      : byName(place, [["*", radii[0]]], { ...features, channels: { count: 1, stride: size } });
  if (radii.length === size) {
    if (!features.isReordered || new Set(radii).size === 1) return compact(radii);
    const problem = `the table's columns are in another order than the model's (${quoteAll(featureNames)})`;
    throw invalid(place, `${problem}, so a list could follow either; give the radii by name, as in name=0.5`);
  }
  if (radii.length === channels.count) {
    return compact(
      Array.from({ length: size }, (_, i) => radii[Math.floor(i / channels.stride) % channels.count]),
    );
  }
  const perChannel = channels.count > 1 ? `, one per channel (${channels.count})` : "";
  throw invalid(
    place,
    `expected one radius${perChannel} or one per feature (${size}), but got ${radii.length}`,
  );
}

/** Every feature or channel must get a radius, by its name or through `*`: a forgotten one would weaken the proof. */
function byName(place: string, pairs: [string, Tolerance][], features: Features): Tolerances {
  const { size, channels, held } = features;
  const namesChannels = channels.count > 1 && pairs.every(([name]) => /^(c\d|\*)$/i.test(name));
  const featureNames = Array.from({ length: channels.count }, (_, at) => `c${at}`);
  const named = namesChannels ? { size: channels.count, featureNames } : features;
  const { values, rest } = byFeature(place, pairs, named);
  const radii = Array.from({ length: namesChannels ? channels.count : size }, (_, feature) => {
    const radius = values.get(feature) ?? (held?.has(feature) ? 0 : rest);
    if (radius !== undefined) return radius;
    throw invalid(
      place,
      `${quote(featureName(named, feature))} has no radius; add it, or *=0 for all the rest`,
    );
  });
  return namesChannels ? perFeature(place, radii, features) : compact(radii);
}

function compact(tolerances: Tolerance[]): Tolerances {
  return tolerances.every((one) => typeof one === "number") ? Float64Array.from(tolerances) : tolerances;
}

/** Whether ε is a number of grey levels. From 51/255 on, which is 0.2, only its spelling shows that. */
export function countsLevels(value: GivenEpsilon | undefined): boolean {
  if (typeof value === "string" && /\/\s*255\b/.test(value)) return true;
  const levels = WHITE * Number(value);
  return levels > 0.5 && levels < 50.5 && Math.abs(levels - Math.round(levels)) < 1e-5;
}
