// The values of `--within` and `--between`.
import type { Distance, Interval } from "../proto/gen/batchproof/v1/job.js";
import type { Wire } from "./declaration.js";
import { DECIMAL, type ValueType } from "./value-types.js";

/** A number, or a percentage such as "5%". */
export type StatedDistance = number | string;
/** Null stands for an end that is left out. */
export type StatedLimits = readonly [lower: number | null, upper: number | null];

type GivenDistances = StatedDistance | ArrayLike<StatedDistance>;
type GivenLimits = string | StatedLimits | readonly (string | StatedLimits)[];

const numberIn = (text: string) => (DECIMAL.test(text.trim()) ? Number(text) : Number.NaN);

export function distanceOf(stated: StatedDistance): Distance {
  const text = String(stated).trim();
  return { amount: numberIn(text.replace(/%$/, "")), isPercentage: text.endsWith("%") };
}

function distancesOf(given: GivenDistances): Distance[] {
  return (typeof given === "object" ? Array.from(given) : String(given).split(",")).map(distanceOf);
}

export function intervalOf(stated: string | StatedLimits): Interval {
  const isText = typeof stated === "string";
  const ends = isText ? stated.split("..").map((end) => (end.trim() === "" ? null : numberIn(end))) : stated;
  // "1...5" could be 1 to .5, or 1. to 5.
  if (ends?.length !== 2 || (isText && stated.includes("...")))
    return { lower: Number.NaN, upper: Number.NaN };
  return { lower: ends[0] ?? -Infinity, upper: ends[1] ?? Infinity };
}

function intervalsOf(given: GivenLimits): Interval[] {
  if (!Array.isArray(given)) return String(given).split(",").map(intervalOf);
  const isOne = given.every((end) => end === null || typeof end === "number");
  return ((isOne ? [given] : given) as (string | StatedLimits)[]).map(intervalOf);
}

const unlessInfinite = (end: number) => (Math.abs(end) === Infinity ? null : end);

export const DISTANCES: { type: ValueType<GivenDistances, readonly StatedDistance[]>; wire: Wire } = {
  type: {
    syntax: "text",
    expects(given) {
      const all = distancesOf(given);
      const isValid = all.length > 0 && all.every(({ amount }) => amount >= 0 && amount < Infinity);
      return isValid
        ? undefined
        : "a distance of 0 or more, a percentage such as 5%, or one of these per output";
    },
  },
  wire: {
    read: ({ within }) =>
      within.length > 0
        ? within.map(({ amount, isPercentage }) => (isPercentage ? `${amount}%` : amount))
        : undefined,
    write: (given: GivenDistances) => ({ within: distancesOf(given) }),
  },
};

export const LIMITS: { type: ValueType<GivenLimits, readonly StatedLimits[]>; wire: Wire } = {
  type: {
    syntax: "text",
    expects(given) {
      const all = intervalsOf(given);
      const isValid =
        all.every(({ lower, upper }) => lower <= upper && lower < Infinity && upper > -Infinity) &&
        all.some(({ lower, upper }) => Number.isFinite(lower) || Number.isFinite(upper));
      return isValid ? undefined : "LO..HI with LO at most HI, LO.. or ..HI, or one of these per output";
    },
  },
  wire: {
    read: ({ between }) =>
      between.length > 0 ? between.map(({ lower, upper }) => [lower, upper].map(unlessInfinite)) : undefined,
    write: (given: GivenLimits) => ({ between: intervalsOf(given) }),
  },
};
