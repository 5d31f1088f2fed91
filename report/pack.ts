import { deflateRawSync } from "node:zlib";
import { hasWholeSizes } from "../regions/perturbations.js";
import type { ReportedRun } from "./reported-run.js";
import type { Coded, Columns, Fields, Packed, Row } from "./view.js";

/** A run with more rows than this has its figures rounded, since every digit costs the page a byte a row. */
const MOST_EXACT_ROWS = 50_000;
/** Brackets are then rounded to this many steps of the largest ε, among which are those of the page's slider. */
const STEPS = 1000;
/** Higher levels take several times as long on columns of digits, and save little. */
const DEFLATE_LEVEL = 4;

export function pack<Value>(value: Value): Packed<Value> {
  return deflateRawSync(JSON.stringify(value), { level: DEFLATE_LEVEL }).toString("base64");
}

export function isRounded(run: ReportedRun): boolean {
  const isLong = run.results.length > MOST_EXACT_ROWS;
  return isLong && run.command === "radius" && !hasWholeSizes(run.settings.perturbation);
}

/** The rows as the page has them, by index. Rounding is outwards, so it shows no proof or refutation that there is not. */
export function shownRowsOf(run: ReportedRun): Row[] {
  if (run.command === "verify" || !isRounded(run)) return run.results.toSorted((a, b) => a.index - b.index);
  const sizeAt = (step: number) => run.settings.maxEpsilon * (step / STEPS);
  const round = (size: number, direction: 1 | -1) => {
    const step = Math.round((STEPS * size) / run.settings.maxEpsilon);
    return sizeAt(direction * (sizeAt(step) - size) < 0 ? step + direction : step);
  };
  return run.results
    .map((row) => ({
      ...row,
      provedUpTo: round(row.provedUpTo, -1),
      refutedAt: row.refutedAt && round(row.refutedAt, 1),
    }))
    .sort((a, b) => a.index - b.index);
}

export function columnsOf(rows: readonly Row[]): Columns {
  const digits = rows.length > MOST_EXACT_ROWS ? 1 : 3;
  const short = (value?: number) => value && Number(value.toPrecision(digits));
  return {
    gaps: rows.map(({ index }, position) => index - (rows[position - 1]?.index ?? 0)),
    milliseconds: rows.map(({ seconds }) => Math.round(1000 * seconds)),
    files: rows.some(({ file }) => file) ? rows.map(({ file = "" }) => file) : undefined,
    outcomes: coded(rows, ({ label, predicted, verdict, stage, proof, reason, adversarial }) => ({
      label,
      predicted,
      verdict,
      stage,
      proof,
      reason,
      adversarial,
    })),
    ends: coded(rows, ({ provedUpTo, refutedAt, marginBound, marginFound }) => ({
      provedUpTo,
      refutedAt,
      marginBound: short(marginBound),
      marginFound: short(marginFound),
    })),
  };
}

/** The distinct values of some fields, as a tree with a level for each field. */
interface Branch {
  readonly next: Map<unknown, Branch>;
  code?: number;
}

function coded(items: readonly Fields[], pick: (item: Fields) => Fields): Coded<Fields> {
  const values: Fields[] = [];
  const root: Branch = { next: new Map() };
  const codes = items.map((item) => {
    const fields = pick(item);
    let branch = root;
    for (const value of Object.values(fields)) {
      const known = branch.next.get(value);
      const next = known ?? { next: new Map() };
      if (!known) branch.next.set(value, next);
      branch = next;
    }
    branch.code ??= values.push(fields) - 1;
    return branch.code;
  });
  return { values, codes };
}
