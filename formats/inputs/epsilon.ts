import { existsSync } from "node:fs";
import { invalid, quote, quoteAll, shapeText } from "../../core/bad-input.js";
import { WHITE } from "../../regions/levels.js";
import { isNpy, parseNpy } from "../arrays/npy.js";
import { sizeOf } from "../arrays/tensor.js";
import { checkLimit, LIMITS } from "../limits.js";
import { readBytes } from "../read-bytes.js";
import { nameFinder } from "../tables/named-features.js";
import { numberReader, parseNumber } from "../tables/numbers.js";
import { readRows } from "../tables/rows.js";
import type { InputSet } from "./input-set.js";

type Features = Pick<InputSet, "size" | "featureNames" | "isReordered" | "channels">;

/** A number or a fraction such as `2/255`. NaN if it is neither. */
function parseFraction(text: string, read: (text: string) => number = parseNumber): number {
  const [numerator, denominator = "1", ...rest] = text.split("/");
  return rest.length > 0 ? Number.NaN : read(numerator) / read(denominator);
}

/** One radius, from the option `flag`. */
function parseRadius(value: string | number, flag: string): number {
  return checked(typeof value === "number" ? value : parseFraction(value), value, flag);
}

function checked(radius: number, written: string | number, place: string): number {
  if (Number.isFinite(radius) && radius >= 0) return Math.abs(radius);
  const problem = radius < 0 ? "must not be negative" : "must be a finite number or a fraction such as 2/255";
  throw invalid(place, `epsilon ${problem}, but it is ${quote(written)}`);
}

/**
 * The value of `--epsilon`: one radius, or one per feature in the model's order, where 0 holds a feature
 * still. Several come as a list, as `name=radius` pairs, or from a file.
 */
export async function readEpsilon(
  value: string | number | ArrayLike<number>,
  features: Features,
  flag = "--epsilon",
): Promise<number | Float64Array> {
  if (typeof value === "number") return parseRadius(value, flag);
  if (typeof value !== "string")
    return fromList(
      flag,
      Array.from(value, (one) => parseRadius(one, flag)),
      features,
    );
  if (!Number.isNaN(parseFraction(value))) return parseRadius(value, flag);
  if (existsSync(value) || /\.(npy|csv|tsv|txt|gz)$/i.test(value)) return readEpsilonFile(value, features);
  const items = value.split(",");
  if (value.includes("=")) {
    const pairs = items.map((item) => item.split("="));
    return byName(
      flag,
      pairs.map(([name, ...radius]) => [name.trim(), parseRadius(radius.join("="), flag)]),
      features,
    );
  }
  if (/^0,0\d+$/.test(value)) throw invalid(flag, `write ${quote(value)} with a decimal point`);
  return fromList(
    flag,
    items.map((item) => parseRadius(item, flag)),
    features,
  );
}

async function readEpsilonFile(path: string, features: Features): Promise<number | Float64Array> {
  const bytes = await readBytes(path);
  if (isNpy(bytes)) return perFeature(path, radiiOfArray(path, bytes, features), features);
  const rows = await readRows(path, bytes);
  const reader = numberReader(rows, undefined, features.size);
  const isRadius = (cell: string) => !Number.isNaN(parseFraction(cell, reader));
  const radius = (cell: string, row: number) => checked(parseFraction(cell, reader), cell, rows.place(row));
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

function radiiOfArray(path: string, bytes: Buffer, { size, channels }: Features): number[] {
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
  return Array.from({ length: sizeOf(shape) }, (_, i) =>
    checked(Number(at(i)), at(i), `${path}, value ${i}`),
  );
}

/** Radii that are typed in a row, with no names. */
function fromList(flag: string, radii: number[], features: Features): number | Float64Array {
  const steps = new Set(radii.slice(1).map((radius, at) => Math.sign(radius - radii[at])));
  const isSeries = steps.size === 1 && !steps.has(0);
  if (isSeries && radii.length === features.channels.count) {
    const named = radii.map((radius, channel) => `c${channel}=${+radius.toPrecision(4)}`).join();
    throw invalid(
      flag,
      `${radii.length} radii could be one per channel, or a series to try; name the channels, as in ${named}, or ` +
        "run `radius` for the result at every ε",
    );
  }
  return perFeature(flag, radii, features);
}

function perFeature(place: string, radii: number[], features: Features): number | Float64Array {
  const { size, channels, featureNames = [] } = features;
  if (radii.length === 1) return radii[0];
  if (radii.length === size) {
    if (!features.isReordered || new Set(radii).size === 1) return Float64Array.from(radii);
    const problem = `the table's columns are in another order than the model's (${quoteAll(featureNames)})`;
    throw invalid(place, `${problem}, so a list could follow either; give the radii by name, as in name=0.5`);
  }
  if (radii.length === channels.count) {
    return Float64Array.from(
      { length: size },
      (_, i) => radii[Math.floor(i / channels.stride) % channels.count],
    );
  }
  const perChannel = channels.count > 1 ? `, one per channel (${channels.count})` : "";
  throw invalid(
    place,
    `expected one radius${perChannel} or one per feature (${size}), but got ${radii.length}`,
  );
}

/** Every feature or channel must get a radius, by its name or through `*`: a forgotten one would weaken the proof. */
function byName(place: string, pairs: [string, number][], features: Features): number | Float64Array {
  const { featureNames, channels } = features;
  const namesChannels = channels.count > 1 && pairs.every(([name]) => /^(c\d|\*)$/i.test(name));
  const names = namesChannels ? Array.from({ length: channels.count }, (_, at) => `c${at}`) : featureNames;
  if (!names) throw invalid(place, "the inputs have no header that names features; list the radii in order");
  const find = nameFinder(names);
  const given = new Map(
    pairs.map(([name, radius]) => {
      if (name === "*" || names.includes(name)) return [name, radius];
      const found = find(name).map((position) => names[position]);
      if (found.length === 1) return [found[0], radius];
      const problem =
        found.length > 1 ? `could be ${quoteAll(found)}` : `is none of the features ${quoteAll(names)}`;
      throw invalid(place, `${quote(name)} ${problem}`);
    }),
  );
  if (given.size < pairs.length) throw invalid(place, "a feature is named twice");
  const radii = names.map((name) => {
    const radius = given.get(name) ?? given.get("*");
    if (radius === undefined)
      throw invalid(place, `${quote(name)} has no radius; add it, or *=0 for all the rest`);
    return radius;
  });
  return namesChannels ? perFeature(place, radii, features) : Float64Array.from(radii);
}

/** Whether ε is a number of grey levels. From 51/255 on, which is 0.2, only its spelling shows that. */
export function countsLevels(value: string | number | ArrayLike<number> | undefined): boolean {
  if (typeof value === "string" && /\/\s*255\b/.test(value)) return true;
  const levels = WHITE * Number(value);
  return levels > 0.5 && levels < 50.5 && Math.abs(levels - Math.round(levels)) < 1e-5;
}
