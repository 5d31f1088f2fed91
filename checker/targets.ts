// What a dual must show to be positive.
import type { Box } from "../core/network/box.js";
import type { Network, Span } from "../core/network/network.js";
import type { Clause, Condition, Property } from "../core/network/property.js";
import { type Intervals, SAFETY, UNIT } from "./intervals.js";
import { demand, isIndex } from "./rejection.js";

/** What a proof is to show: that a label's score is strictly highest, or that no clause of a property holds. */
export type Aim = number | Property;

/** `offset + Σ sign · z[row]`, exactly. No row is there twice. */
export interface SignedSum {
  readonly terms: readonly { readonly row: number; readonly sign: 1 | -1 }[];
  readonly offset: number;
}

/** A clause fails wherever a weighted sum of its conditions' values is positive. */
export type Target = SignedSum | { readonly clause: Clause; readonly outputs: Span };

/** `offset + Σ factor · z[row]`. It has at least one term, and no row twice. */
export interface Objective {
  readonly terms: readonly (readonly [row: number, factor: number])[];
  readonly offset: number;
}

/** The engine can refute a strict condition whose least margin is exactly zero. These rules follow only `isRefutedByRow`. */
export const MAY_REST_ON_TIE = "a clause with a strict condition is not refuted by a positive margin";
export const TIE_NOTE = "some proofs are not checked: they may rest on the exact tie of a strict comparison";

/** A condition's number may stand for a decimal that is this many `UNIT`s of it away. */
const STATED_UNITS = 8;
const UNDERFLOW = 2 ** -1000;

/** One for each clause. Robustness has a clause per rival, in order, and then those of the output head's saturations. */
export function targetsOf(aim: Aim, { outputs, rounding }: Network): Target[] {
  const { start, end } = outputs;
  if (typeof aim !== "number") {
    demand(
      aim
        .flat()
        .every(
          ({ terms }) =>
            new Set(terms.map(([o]) => o).filter((o) => isIndex(o, 0, end - start))).size === terms.length,
        ),
      "the property does not fit the model's outputs",
    );
    return aim.map((clause) => ({ clause, outputs }));
  }
  demand(isIndex(aim, 0, end - start), `the model has no class ${aim}`);
  const own = { row: start + aim, sign: 1 } as const;
  const rivals = Array.from({ length: end - start }, (_, o) => o).filter((output) => output !== aim);
  const ties = (rounding?.saturations ?? []).flatMap(({ of, sign, beyond, lead }) =>
    (of === "label" && lead === undefined ? [aim] : rivals).map((rival) => {
      const clause: Condition[] = [{ terms: [[of === "label" ? aim : rival, -sign]], offset: beyond }];
      if (lead !== undefined)
        clause.push({
          terms: [
            [aim, 1],
            [rival, -1],
          ],
          offset: -lead,
        });
      return { clause, outputs };
    }),
  );
  return [
    ...rivals.map((rival): Target => ({ terms: [own, { row: start + rival, sign: -1 }], offset: 0 })),
    ...ties,
  ];
}

/** A target's terms, if it has no offset and they all have the factor 1 or −1. */
export function signedTermsOf(target: Target | undefined): SignedSum["terms"] | undefined {
  if (target === undefined || "terms" in target) return target?.terms;
  const [{ terms, offset }, ...others] = target.clause;
  if (others.length > 0 || offset !== 0 || !terms.every(([, factor]) => [0, 1, -1].includes(factor)))
    return undefined;
  return terms.flatMap(([o, sign]) =>
    sign === 0 ? [] : { row: target.outputs.start + o, sign: sign > 0 ? 1 : -1 },
  );
}

/**
 * Whether a strict condition asks for one output past a limit that it cannot pass: by its interval, or because each term
 * of its row moves it away, as a last ReLU never falls below 0. Only signs and comparisons are used, so it is exact.
 */
export function isRefutedByRow(target: Target, intervals: Intervals): boolean {
  if (!("clause" in target)) return false;
  const { rowStart, columns, weights, weightError, bias, biasError, rounding } = intervals.network;
  const share = rounding?.share ?? 0;
  return target.clause.some(({ terms, offset, strict }) => {
    if (!(strict && terms.length === 1 && Math.abs(terms[0][1]) === 1 && Math.fround(offset) === offset))
      return false;
    const [[output, sign]] = terms;
    const row = target.outputs.start + output;
    if (sign * (sign > 0 ? intervals.lower : intervals.upper)[row] >= -offset) return true;
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      const error = SAFETY * ((weightError[k] ?? 0) + share * Math.abs(weights[k]));
      if (!(intervals.is(columns[k], "relu") && sign * weights[k] >= error)) return false;
    }
    return biasError[row] === 0 && share * bias[row] === 0 && sign * bias[row] >= -offset;
  });
}

export function demandRefuted(isRefuted: boolean, targets: readonly Target[], index: number): void {
  const target = targets[index];
  const mayTie = target !== undefined && "clause" in target && target.clause.some(({ strict }) => strict);
  demand(isRefuted, mayTie ? MAY_REST_ON_TIE : `clause ${index} is not refuted`);
}

/**
 * The target times a dual's weights. Within the intervals, the objective is at most that, apart from one rounding
 * of a `SignedSum`'s offset.
 */
export function weighed(target: Target, weights: readonly number[], { lower, upper }: Box): Objective {
  const count = "clause" in target ? target.clause.length : 1;
  demand(
    weights.length === count && weights.every((weight) => weight >= 0 && weight < Infinity),
    `a dual needs ${count === 1 ? "one weight" : "a weight per condition"}, of 0 or more`,
  );
  if (!("clause" in target)) {
    const [weight] = weights;
    return {
      terms: target.terms.map(({ row, sign }) => [row, sign * weight]),
      offset: weight * target.offset,
    };
  }

  const { clause, outputs } = target;
  const sumOf = (numbers: readonly number[]) => ({
    value: numbers.reduce((sum, number, c) => sum + weights[c] * number, 0),
    size: numbers.reduce((sum, number, c) => sum + weights[c] * Math.abs(number), UNDERFLOW / UNIT),
  });
  const constant = sumOf(clause.map(({ offset }) => offset));
  const terms: [number, number][] = [];
  let { size } = constant;
  const byRow = new Map<number, number[]>();
  clause.forEach((condition, c) => {
    for (const [output, factor] of condition.terms) {
      const coefficients = byRow.get(outputs.start + output) ?? clause.map(() => 0);
      coefficients[c] = factor;
      if (factor !== 0) byRow.set(outputs.start + output, coefficients);
    }
  });
  for (const [row, coefficients] of byRow) {
    const factor = sumOf(coefficients);
    terms.push([row, factor.value]);
    size += factor.size * Math.max(Math.abs(lower[row]), Math.abs(upper[row]));
  }
  // Each sum has `count` products, and taking the error off is one rounding more.
  const error = SAFETY * (STATED_UNITS + count + 1) * UNIT * size;
  return { terms: terms.length > 0 ? terms : [[outputs.start, 0]], offset: constant.value - error };
}
