import { isSpent } from "../../core/budget.js";
import { type Box, type Region, snapInto } from "../../core/network/box.js";
import { evaluate, type Network } from "../../core/network/network.js";
import { type Clause, marginOf, type Property } from "../../core/network/property.js";
import { MAY_OVERFLOW } from "../../core/network/rounding.js";
import { depthOf } from "../../core/network/scale.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import { extendBounds, mayOverflow } from "./bounds.js";
import { OUT_OF_RANGE, openClauses, violationOf } from "./clauses.js";
import { Encoding, exact } from "./encoding.js";
import { SOLVER_MARGIN } from "./lower-bounds.js";
import type { MilpOptions } from "./options.js";
import { withSession } from "./solver.js";

export interface RefineOptions extends MilpOptions {
  /** Return only counterexamples whose margin is below zero by this share of its scale: see `depthOf`. */
  readonly minViolation?: number;
}

export const TOO_CLOSE = "the least margin is within the solver's tolerance of zero; use the strategy auto";

/** The search goes on until a point is this many thresholds inside the violating set, or is the deepest. */
const DEPTH = 16;

const stage = "milp";
const PROVED: Outcome = { kind: "proved", stage, proof: "solver" };
const unknown = (reason: string): Outcome => ({ kind: "unknown", stage, reason });

/** MIPVerify (Tjeng, Xiao and Tedrake, 2019): a refinement with no bounds to reuse. */
export function verifySingle(
  network: Network,
  region: Region,
  property: Property,
  options: RefineOptions,
): Outcome {
  return refine(network, region, region.outer, property, options);
}

/**
 * Decides one region by the MILP of the whole network, starting from its `prefix` bounds. Complete up to
 * the solver's tolerance. A proof rests on the solver's "infeasible"; a counterexample is evaluated here.
 */
export function refine(
  network: Network,
  region: Region,
  prefix: Box,
  property: Property,
  options: RefineOptions,
): Outcome {
  const { attack, budget } = options;
  const leastDepth = depthOf(network, region, property, options.minViolation);
  const confirm = (input: ArrayLike<number> | undefined, foundBy = stage, depth = 0): Outcome | undefined => {
    const point = input && snapInto(region, input);
    const violates = point && marginOf(property, evaluate(network, point)) <= -leastDepth - depth;
    return violates ? { kind: "counterexample", stage: foundBy, point } : undefined;
  };
  const attacked = confirm(attack?.(network, region, property, budget), "attack");
  if (attacked) return attacked;

  const relaxation = extendBounds(network, prefix, options, property);
  if (mayOverflow(network, relaxation.bounds)) return unknown(MAY_OVERFLOW);
  const open = openClauses(relaxation, property, options);
  for (const { input, bound } of open) {
    const found = confirm(input, stage, DEPTH * SOLVER_MARGIN * -bound);
    if (found) return found;
  }

  const encoding = new Encoding(network, relaxation.bounds, exact);
  let outcome = PROVED;
  for (const { clause } of open) {
    if (isSpent(budget)) return unknown(TIMEOUT);
    const result = decideClause(encoding, clause, confirm, leastDepth, options);
    if (result.kind === "counterexample") return result;
    if (result.kind === "unknown") outcome = result;
  }
  return outcome;
}

function decideClause(
  encoding: Encoding,
  clause: Clause,
  confirm: (input: Float64Array | undefined) => Outcome | undefined,
  leastDepth: number,
  { solver, budget }: MilpOptions,
): Outcome {
  const conditions = clause.map((condition) => encoding.condition(condition));
  const violation = violationOf(encoding.program, conditions);
  if (!violation) return unknown(OUT_OF_RANGE);
  const { program, margin, threshold } = violation;
  const goal = { pointBelow: -leastDepth - DEPTH * threshold };
  const answer = withSession(solver, program, (session) => session.minimise(margin, budget, goal));
  switch (answer.status) {
    case "infeasible":
      return PROVED;
    case "solved":
      return confirm(encoding.inputAt(answer.point)) ?? unknown(TOO_CLOSE);
    case "timeout":
      return confirm(answer.point && encoding.inputAt(answer.point)) ?? unknown(TIMEOUT);
    case "failed":
      return unknown(`the solver failed: ${answer.reason}`);
  }
}
