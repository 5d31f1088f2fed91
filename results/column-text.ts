// A table's region and its counterexamples, in the user's own columns and words.
import type { Point } from "../core/network/box.js";
import type { Column } from "../proto/gen/batchproof/v1/job.js";
import type { ChangedCell, Manifest, Sources } from "./types.js";

const short = (value: number) => String(Number(value.toPrecision(7)));

const listed = (items: readonly string[]) =>
  items.length > 1 ? `${items.slice(0, -1).join(", ")} and ${items.at(-1)}` : items.join("");

function amountText(amount: number, share: number): string {
  return [amount > 0 && short(amount), share > 0 && `${short(100 * share)}%`].filter(Boolean).join(" + ");
}

function changeText(
  radius: number,
  { fall = 0, rise = 0, fallShare = 0, riseShare = 0 }: Partial<Column>,
): string {
  const [down, up] = [amountText(radius + fall, fallShare), amountText(radius + rise, riseShare)];
  if (down === up) return down && `±${down}`;
  return [down && `down by up to ${down}`, up && `up by up to ${up}`].filter(Boolean).join(" or ");
}

function conditionsText({ whole, lower, upper }: Partial<Column>): string {
  const range = [
    lower !== undefined && `at least ${short(lower)}`,
    upper !== undefined && `at most ${short(upper)}`,
  ];
  const conditions = [whole && "whole", ...range].filter(Boolean);
  return conditions.length > 0 ? ` (${conditions.join(", ")})` : "";
}

/** What may change in a table's rows, a phrase for each column. Undefined for a run that has only radii or boxes. */
export function columnPhrases(run: Manifest): string[] | undefined {
  const { columns, epsilon } = run.settings;
  if (!columns) return undefined;
  const common =
    typeof epsilon === "number"
      ? epsilon
      : run.command === "radius" && !epsilon
        ? run.settings.maxEpsilon
        : 0;
  const radii = Array.isArray(epsilon) ? epsilon : [];
  const named = new Set(columns.flatMap(({ features }) => features));
  const others = [...radii.keys()].filter((feature) => radii[feature] > 0 && !named.has(feature));
  const plain = others.map((feature): Partial<Column> & Pick<Column, "features"> => ({
    features: [feature],
  }));
  const phrases = [...columns, ...plain].flatMap((column) => {
    const [feature] = column.features;
    const name = column.name || (run.featureNames?.[feature] ?? column.features.join("+"));
    const title = run.featureNames ? name : `column ${name}`;
    if (column.any) return `any ${run.featureNames ? "" : "value of "}${title}${conditionsText(column)}`;
    const change = epsilon === null ? "within its box" : changeText(radii[feature] ?? common, column);
    return change ? `${title} ${change}${conditionsText(column)}` : [];
  });
  const rest = epsilon === null ? "within its box" : common > 0 && `±${short(common)}`;
  return rest && named.size < run.inputShape.reduce((size, length) => size * length, 1)
    ? [...phrases, `each other number ${rest}`]
    : phrases;
}

/** Such as "any sex and age ±3 (whole)", at the run's largest size. */
export function describeColumns(run: Manifest): string | undefined {
  const phrases = columnPhrases(run);
  return phrases && (listed(phrases) || "no change");
}

/** A row's value as the table writes it. */
export function cellOf({ words }: Pick<Sources, "words">, feature: number, value: number): number | string {
  return words?.[feature] ? (words[feature][value] ?? "an unknown word") : value;
}

/** The cells in which a counterexample differs from its row. */
export function changedCells(
  run: Pick<Sources, "featureNames" | "words">,
  row: Point,
  point: Point,
): ChangedCell[] {
  return [...row.keys()]
    .filter((i) => point[i] !== row[i] && !Number.isNaN(row[i]))
    .map((i) => ({
      column: run.featureNames?.[i] ?? String(i),
      from: cellOf(run, i, row[i]),
      to: cellOf(run, i, point[i]),
    }));
}
