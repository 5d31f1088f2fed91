// The kinds of value that an option can have.

/** How a command reads a value from its argument. A `switch` has no argument. */
export type Syntax = "text" | "integer" | "number" | "radii" | "numbers" | "names" | "range" | "switch";

/** `Given` is what the library takes, and `Stored` what a result folder keeps. */
export interface ValueType<Given = unknown, Stored = Given> {
  readonly syntax: Syntax;
  readonly choices?: readonly string[];
  /** What was expected in place of this value, or undefined if it will do. */
  expects(value: Given | Stored): string | undefined;
  /** Never set. It carries the two types. */
  readonly types?: { readonly given: Given; readonly stored: Stored };
}

/** Values by the names of columns: as an object, or as the text `name=value,name=value`. */
export type ByName<Value> = string | Readonly<Record<string, Value>>;

export function isByName(value: unknown): boolean {
  if (typeof value === "string") return value.includes("=");
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** A radius, text such as `2/255`, `10%` or `0..500`, or the two ends of such a range. */
export type GivenTolerance = number | string | readonly [fall: number | string, rise: number | string];

/** One radius, one per channel or feature, tolerances by name, or any text that `--epsilon` takes. */
export type GivenEpsilon = number | ArrayLike<number> | ByName<GivenTolerance>;

/** `LO..HI`, or the two. An end that is left out, or null, is no limit. */
export type GivenLimits = string | readonly [lower: number | null, upper: number | null];

export const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** A value that only its reader can judge. */
export function unchecked<Given, Stored = Given>(syntax: Syntax = "text"): ValueType<Given, Stored> {
  return { syntax, expects: () => undefined };
}

function numberWhere(syntax: Syntax, expected: string, holds: (value: number) => boolean): ValueType<number> {
  return { syntax, expects: (value) => (Number.isFinite(value) && holds(value) ? undefined : expected) };
}

export const TEXT = unchecked<string>();
export const SWITCH = unchecked<boolean>("switch");
export const NAMES = unchecked<readonly string[]>("names");
export const FINITE = numberWhere("number", "a finite number", () => true);
export const POSITIVE = numberWhere("number", "a number above 0", (value) => value > 0);
/** One radius above 0, or several in any form that their reader takes. */
export const RADII: ValueType<GivenEpsilon, number> = {
  syntax: "radii",
  expects: (value) => (typeof value === "number" ? POSITIVE.expects(value) : undefined),
};
export const SHARE = numberWhere("number", "a share from 0 to 1", (value) => value >= 0 && value <= 1);

export function wholeNumber(least: number, most = Number.POSITIVE_INFINITY): ValueType<number> {
  const expected = `a whole number from ${least}${Number.isFinite(most) ? ` to ${most}` : ""}`;
  return numberWhere(
    "integer",
    expected,
    (value) => Number.isInteger(value) && least <= value && value <= most,
  );
}

export const UINT32 = wholeNumber(0, 2 ** 32 - 1);

export function listOf(value?: number | readonly number[]): number[] | undefined {
  return value === undefined ? undefined : typeof value === "number" ? [value] : Array.from(value);
}

/** One number, or a list of them. */
export function numbersAbove(floor: number): ValueType<number | readonly number[], readonly number[]> {
  const expected = `finite numbers${Number.isFinite(floor) ? ` above ${floor}` : ""}`;
  const holds = (value: number) => Number.isFinite(value) && value > floor;
  return { syntax: "numbers", expects: (values) => (listOf(values)?.every(holds) ? undefined : expected) };
}

type Ends = readonly [lower: number, upper: number];

/** One range, "none", or limits by column, which their reader judges. */
export const RANGE: ValueType<Ends | ByName<GivenLimits>, Ends> = {
  syntax: "range",
  expects: (range) =>
    range === "none" || isByName(range) || Number(range[0]) <= Number(range[1])
      ? undefined
      : "LO,HI with LO at most HI, limits by column, or none",
};

export function oneOf<const Name extends string>(...choices: Name[]): ValueType<Name> {
  const expected = `one of ${choices.join(", ")}`;
  return { syntax: "text", choices, expects: (name) => (choices.includes(name) ? undefined : expected) };
}
