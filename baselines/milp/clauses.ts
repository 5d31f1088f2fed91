import { isSpent } from "../../core/budget.js";
import { refuteTie } from "../../core/certify/ties.js";
import type { Clause, Property } from "../../core/network/property.js";
import type { Encoding } from "./encoding.js";
import { type Form, magnitudeOf } from "./form.js";
import { boundFrom, SOLVER_MARGIN } from "./lower-bounds.js";
import type { MilpOptions } from "./options.js";
import { LARGEST_TRUSTED, type Program } from "./program.js";
import { withSession } from "./solver.js";

export const OUT_OF_RANGE = "the network's values are too large for the solver; use the strategy auto";

/** A clause that the LP relaxation could not refute. */
export interface OpenClause {
  readonly clause: Clause;
  /** A lower bound on its margin. */
  readonly bound: number;
  /** The input at which the relaxation comes nearest to meeting it. */
  readonly input?: Float64Array;
}

/** Drops the clauses that linear bounds, an LP or an exact tie refute, and puts the likeliest of the others first. */
export function openClauses(
  relaxation: Encoding,
  property: Property,
  { solver, budget, quickClauses }: MilpOptions,
): OpenClause[] {
  const { program, network, bounds } = relaxation;
  if (isSpent(budget)) return property.map((clause) => ({ clause, bound: -Infinity }));
  const left = quickClauses?.(network, bounds, property, budget) ?? property;
  const conditions = left.map((clause) => clause.map((condition) => relaxation.condition(condition)));
  return withSession(solver, program, (session) =>
    left.flatMap((clause, c) => {
      let bound = Math.max(...conditions[c].map((form) => program.rangeOf(form)[0]));
      let input: Float64Array | undefined;
      for (const form of conditions[c]) {
        if (bound > 0) break;
        const answer = session.minimise(form, budget, { boundAbove: SOLVER_MARGIN * form.spread });
        const least = boundFrom(answer, program, form);
        if (least > bound) bound = least;
        if (answer.status === "solved") input = relaxation.inputAt(answer.point);
      }
      return bound > 0 || refuteTie(network, network.inputSize, bounds, clause)
        ? []
        : [{ clause, bound, input }];
    }),
  ).sort((a, b) => a.bound - b.bound);
}

/** Adds a column that is at least every condition: its minimum is the clause's margin. */
export function marginColumn(
  program: Program,
  conditions: readonly Form[],
): { margin: Form; rows: number[] } {
  const margin = program.column("signed", 2 * Math.max(...conditions.map(magnitudeOf)));
  const rows = conditions.map((condition) =>
    program.requireNonNegative([
      [1, margin],
      [-1, condition],
    ]),
  );
  return { margin, rows };
}

/** The search for a point where one clause holds. If its program is infeasible, there is none. */
export interface Violation {
  readonly program: Program;
  readonly margin: Form;
  /** The margin up to which a point is feasible. It is above zero, so ties and near ties are. */
  readonly threshold: number;
}

/** Equation 2e for one clause, on a copy of the program. Undefined outside the solver's numeric range. */
export function violationOf(network: Program, conditions: readonly Form[]): Violation | undefined {
  const program = network.copy();
  const margin = conditions.length === 1 ? conditions[0] : marginColumn(program, conditions).margin;
  const threshold = SOLVER_MARGIN * Math.max(...conditions.map(magnitudeOf));
  program.require(margin, -Infinity, threshold);
  // HiGHS does not solve a program without columns, and at ε = 0 there are none.
  if (program.domains.length === 0) program.column("unit");
  return program.largest <= LARGEST_TRUSTED ? { program, margin, threshold } : undefined;
}
