// How far one feature may move.
import { invalid, quote } from "../../core/bad-input.js";
import type { GivenTolerance } from "../../options/value-types.js";
import type { Column } from "../../proto/gen/batchproof/v1/job.js";
import { parseNumber } from "../tables/numbers.js";

export type Change = Pick<Column, "fall" | "rise" | "fallShare" | "riseShare">;

/** A radius, or else a change that is one-sided or a share of the feature's own value. */
export type Tolerance = number | Change;

type Reader = (text: string) => number;

/** A number or a fraction such as `2/255`. NaN if it is neither. */
export function parseFraction(text: string, read: Reader = parseNumber): number {
  const [numerator, denominator = "1", ...rest] = text.split("/");
  return rest.length > 0 ? Number.NaN : read(numerator) / read(denominator);
}

function amountsOf(given: GivenTolerance, read: Reader): { value: number; isShare: boolean }[] {
  const ends = Array.isArray(given) ? given : typeof given === "string" ? given.split("..") : [given];
  return ends.map((end) => {
    if (typeof end === "number") return { value: end, isShare: false };
    const [, number, percent] = /^(.*?)(%?)$/s.exec(String(end).trim()) ?? [];
    return { value: parseFraction(number.trim(), read) / (percent ? 100 : 1), isShare: percent !== "" };
  });
}

export function looksLikeTolerance(cell: string, read: Reader): boolean {
  return amountsOf(cell, read).every(({ value }) => !Number.isNaN(value));
}

export function toleranceOf(given: GivenTolerance, place: string, read: Reader = parseNumber): Tolerance {
  const amounts = amountsOf(given, read);
  const refuse = (problem: string) =>
    invalid(place, `epsilon ${problem}, but it is ${quote([given].flat().join(".."))}`);
  const up = amounts[amounts.length - 1];
  if (amounts.length === 1 && up.value < 0) throw refuse("must not be negative");
  if (![1, 2].includes(amounts.length) || !amounts.every(({ value }) => Number.isFinite(value))) {
    throw refuse(
      "must be a finite number or a fraction such as 2/255, a share such as 10%, or a range such as 0..500",
    );
  }
  const [down] = amounts;
  if (amounts.length === 2 && (down.value > 0 || up.value < 0))
    throw refuse("is a range of changes, which must include 0, as in -5..10");
  const [fall, rise] = [down, up].map(({ value, isShare }) => (isShare ? 0 : Math.abs(value)));
  const [fallShare, riseShare] = [down, up].map(({ value, isShare }) => (isShare ? Math.abs(value) : 0));
  return fall === rise && fallShare + riseShare === 0 ? rise : { fall, rise, fallShare, riseShare };
}
