// The value of `--indices`.
import { invalid, quote } from "../../core/bad-input.js";

export type Indices = string | ArrayLike<number>;

type Span = [first: number, last: number];

/** Ascending, with none that touch. */
function spansOf(indices: Indices): Span[] {
  const items = typeof indices === "string" ? indices.split(",") : Array.from(indices, String);
  const spans = items.map((item): Span => {
    const [, first, last = first] = /^\s*(\d{1,15})\s*(?:-\s*(\d{1,15})\s*)?$/.exec(item) ?? [];
    if (Number(first) <= Number(last)) return [Number(first), Number(last)];
    throw invalid(
      "--indices",
      `expected positions from 0 and rising ranges, as in 3,7,10-19, but got ${quote(item)}`,
    );
  });
  if (spans.length === 0) throw invalid("--indices", "expected at least one position");
  const merged: Span[] = [];
  for (const span of spans.sort(([a], [b]) => a - b)) {
    const before = merged.at(-1);
    if (before && span[0] <= before[1] + 1) before[1] = Math.max(before[1], span[1]);
    else merged.push(span);
  }
  return merged;
}

/** One spelling for each set of positions. */
export function indicesText(indices: Indices): string {
  return spansOf(indices)
    .map(([first, last]) => (first === last ? first : `${first}-${last}`))
    .join(",");
}

/** The chosen positions among the `count` inputs of the file `name`, ascending. By default, all. */
export function positionsOf(indices: Indices | undefined, name: string, count: number): number[] {
  const spans = indices === undefined ? [[0, count - 1]] : spansOf(indices);
  const [, largest] = spans[spans.length - 1];
  if (largest >= count) {
    throw invalid(
      "--indices",
      `${name} has ${count} inputs, numbered from 0, so there is no input ${largest}`,
    );
  }
  return spans.flatMap(([first, last]) => Array.from({ length: last - first + 1 }, (_, i) => first + i));
}
