import { createHash } from "node:crypto";
import type { Point } from "../core/network/box.js";
import type { SelectedInput } from "../results/types.js";
import type { ReportedRun } from "./reported-run.js";

/** Puts a run's values per feature into an order that the other run shares. */
export type Aligner = (values: ArrayLike<number>) => number[];

/** Two models may take the same columns in another order, or the same image in another layout. */
export function alignerOf(run: ReportedRun, other: ReportedRun): Aligner {
  const order = orderOf(run, other);
  return (values) => order?.map((position) => values[position]) ?? Array.from(values);
}

function orderOf({ featureNames: names, image }: ReportedRun, other: ReportedRun): number[] | undefined {
  if (names && other.featureNames) {
    const otherNames = new Set(other.featureNames);
    if (names.every((name) => otherNames.has(name)))
      return [...names.keys()].sort((a, b) => Number(names[a] > names[b]) - Number(names[a] < names[b]));
  }
  if (image?.layout !== "hwc" || other.image?.layout !== "chw") return undefined;
  const pixels = image.height * image.width;
  const positionOf = (i: number) => (i % pixels) * image.channels + Math.floor(i / pixels);
  return Array.from({ length: pixels * image.channels }, (_, i) => positionOf(i));
}

/**
 * Values count as float32, since one run may have kept as float64 what the other rounded. Adding 0 turns −0 into 0.
 * Words count as themselves, since two models may number them differently.
 */
export function contentOf({ words }: ReportedRun, { centre, box }: SelectedInput, align: Aligner): string {
  const numbersOf = (row: Point) => align(words ? row.map((value, i) => (words[i] ? 0 : value)) : row);
  const values = box ? [...numbersOf(box.lower), ...numbersOf(box.upper)] : numbersOf(centre);
  const texts = words && align([...words.keys()]).map((i) => words[i]?.[centre[i]]);
  return createHash("sha256")
    .update(new Float32Array(values.map((value) => value + 0)))
    .update(JSON.stringify(texts ?? []))
    .digest("base64");
}

/** Pairs the items that have equal keys. Among duplicates, those with equal indices come first, and the rest go in order. */
export function pairByKey<Item extends { readonly index: number; readonly key: string }>(
  before: readonly Item[],
  after: readonly Item[],
): [Item, Item][] {
  const unpaired = new Map(before.map((item) => [item.index, item]));
  const inPlace = after.map(({ index, key }) => {
    const twin = unpaired.get(index);
    return twin?.key === key && unpaired.delete(index) ? twin : undefined;
  });
  const moved = new Map<string, Item[]>();
  for (const item of [...unpaired.values()].reverse()) {
    if (!moved.get(item.key)?.push(item)) moved.set(item.key, [item]);
  }
  return after.flatMap((item, position): [Item, Item][] => {
    const twin = inPlace[position] ?? moved.get(item.key)?.pop();
    return twin ? [[twin, item]] : [];
  });
}
