import { isSpent } from "../../core/budget.js";
import type { Encoding } from "./encoding.js";
import { type Form, roundingError, type Term } from "./form.js";
import type { MilpOptions } from "./options.js";
import { LARGEST_TRUSTED, Program, scaleOf } from "./program.js";
import { type Answer, withSession } from "./solver.js";

/** What is taken off a solver's word, as a share of how far the quantity can move. */
export const SOLVER_MARGIN = 2 ** -17;

/** Small LPs are solved side by side until they have this many rows together. */
const STACK_ROWS = 300;

/** A lower bound on each form over the encoding, or −∞. A MILP stops once its bound is above zero. */
export function lowerBounds(encoding: Encoding, forms: readonly Form[], options: MilpOptions): number[] {
  const { solver, budget } = options;
  const { program } = encoding;
  if (forms.length === 0 || program.rows.length === 0) return forms.map(() => -Infinity);
  const isLocal = forms.every((form) => 3 * form.columns.length < program.domains.length);
  if (isLocal && !program.isInteger) return lowerBoundsOnCones(encoding, forms, options);
  return withSession(solver, program, (session) =>
    forms.map((form) => {
      const answer = session.minimise(form, budget, { boundAbove: 2 * SOLVER_MARGIN * form.spread });
      return boundFrom(answer, program, form);
    }),
  );
}

/** A lower bound on the form: rebuilt from an LP's duals, or a MILP's own less a margin. */
export function boundFrom(answer: Answer, program: Program, form: Form): number {
  switch (answer.status) {
    case "solved": {
      if (!program.isInteger) return answer.duals ? program.dualBound(form, answer.duals) : -Infinity;
      const inRange =
        Math.max(program.largest, form.spread) <= LARGEST_TRUSTED && Number.isFinite(answer.bound);
      const margin = SOLVER_MARGIN * form.spread + form.error + roundingError(0, Math.abs(form.constant));
      return inRange ? answer.bound - margin : -Infinity;
    }
    // Every input of the box gives a point of the program, so "infeasible" is the solver's mistake.
    case "infeasible":
    case "timeout":
    case "failed":
      return -Infinity;
  }
}

/**
 * A neuron of a convolution sees a small part of the program, and a call to the solver costs more than
 * solving that part. So copies of many such parts go into one LP, whose objective is the sum of theirs.
 */
function lowerBoundsOnCones(
  encoding: Encoding,
  forms: readonly Form[],
  { solver, budget }: MilpOptions,
): number[] {
  const { program } = encoding;
  const bounds = forms.map(() => -Infinity);
  for (let next = 0; next < forms.length && !isSpent(budget); ) {
    const stack = new Program();
    const parts: { index: number; cone: number[]; firstRow: number; term: Term }[] = [];
    for (; next < forms.length && stack.rows.length < STACK_ROWS; next++) {
      const [cone, firstRow] = [encoding.coneOf(forms[next]), stack.rows.length];
      if (cone.length === 0) continue;
      const objective = stack.adopt(program, cone, forms[next]);
      parts.push({ index: next, cone, firstRow, term: [scaleOf(objective), objective] });
    }
    if (parts.length === 0) break;
    const total = stack.sum(parts.map(({ term }) => term));
    const answer = withSession(solver, stack, (session) => session.minimise(total, budget));
    if (answer.status !== "solved" || !answer.duals) continue;
    for (const { index, cone, firstRow, term } of parts) {
      const duals = new Float64Array(program.rows.length);
      for (const [k, row] of cone.entries()) duals[row] = answer.duals[firstRow + k] / term[0];
      bounds[index] = program.dualBound(forms[index], duals);
    }
  }
  return bounds;
}
