import { createHash } from "node:crypto";
import { unsupported } from "../../core/bad-input.js";
import type { Region } from "../../core/network/box.js";
import type { Clause, Condition, Property } from "../../core/network/property.js";
import { checkLimit, LIMITS } from "../limits.js";
import type { Declarations } from "./declarations.js";
import { conjunctsOf, expand, expandedSize, isJunction, leafCount, type Opens } from "./expand.js";
import type { Bound, Formula, OutputCondition } from "./formula.js";
import { approximate, isFloat, type Rational } from "./rational.js";
import { contradictionIn, noBounds, regionBuilder, type StandIns, tightened } from "./region.js";
import { placeOf } from "./syntax.js";

/** One input box, and the outputs that would satisfy the query there. */
export interface Case {
  readonly region: Region;
  /** Its numbers are rounded, so a counterexample is a witness only if `satisfies` agrees. */
  readonly property: Property;
  /** If there are any, the region holds no counterexample: search it `widened`. */
  readonly standIns: StandIns;
}

const REMEDY = "split the property into several files";
/** What a comparison may cost before it counts against the limit. */
const TERMS_PER_LEAF = 4;

/** The cases of a formula. It is satisfiable only if one of them has a counterexample. */
export function casesOf(formula: Formula, declarations: Declarations, notes: string[]): Case[] {
  const { file, sizes } = declarations;
  // The limits are on growth: a file that is an "or" of "and"s already may be as long as it likes.
  const written = leafCount(formula);
  let spent = -TERMS_PER_LEAF * written;
  const spend = (terms: number): void => {
    spent += terms;
    checkLimit(spent, LIMITS.expandedTerms, `${file}: its size as an "or" of "and"s`, REMEDY);
  };
  const conjuncts = conjunctsOf(formula);
  const shared = tightened(noBounds(sizes.inputSize), conjuncts.filter(isBound));
  const rest: Formula = { kind: "and", parts: conjuncts.filter((part) => !isBound(part)) };
  // What speaks of outputs alone stays whole at first, so that each box is built once.
  const opens: Opens = (junction) => junction === rest || boundsInputs(junction);
  const { alternatives, leaves } = expandedSize(rest, opens);
  checkLimit(alternatives - written, LIMITS.boxes, `${file}: the number of input boxes`, REMEDY);
  spend(leaves + alternatives * sizes.inputSize);
  const clausesOf = clauseBuilder(declarations, spend);
  const regionOf = regionBuilder(declarations);
  const merged = new Map<string, Omit<Case, "property"> & { clauses: Clause[][] }>();
  const contradictions: [Bound, Bound][] = [];
  for (const parts of expand(rest, opens)) {
    const bounds = tightened(shared, parts.filter(isBound));
    const contradiction = contradictionIn(bounds);
    if (contradiction) contradictions.push(contradiction);
    const clauses = contradiction ? [] : clausesOf(parts.filter((part) => !isBound(part)));
    if (clauses.length === 0) continue;
    const { region, standIns } = regionOf(bounds);
    const key = keyOf(region);
    const entry = merged.get(key) ?? { region, standIns, clauses: [] };
    entry.clauses.push(clauses);
    merged.set(key, entry);
  }
  const cases = [...merged.values()].map(({ clauses, ...box }) => ({ ...box, property: clauses.flat() }));
  notes.push(...notesOn(cases, contradictions, declarations));
  return cases;
}

function isBound(formula: Formula): formula is Bound {
  return formula.kind === "bound";
}

function boundsInputs(formula: Formula): boolean {
  return isJunction(formula) ? formula.parts.some(boundsInputs) : isBound(formula);
}

function keyOf({ outer, inner }: Region): string {
  const hash = createHash("sha256");
  for (const ends of [outer.lower, outer.upper, inner.lower, inner.upper]) hash.update(ends);
  return hash.digest("base64");
}

/** Turns formulas on outputs, which must all hold, into clauses. Boxes share the conditions that they have in common. */
function clauseBuilder(
  declarations: Declarations,
  spend: (terms: number) => void,
): (parts: Formula[]) => Clause[] {
  const { outputSize } = declarations.sizes;
  const always: Condition = { coefficients: new Array(outputSize).fill(0), offset: -1 };
  const conditions = new Map<OutputCondition, Condition>();
  const convert = (exact: OutputCondition): Condition => {
    const known = conditions.get(exact);
    if (known) return known;
    spend(outputSize);
    const condition = conditionOf(exact, declarations);
    conditions.set(exact, condition);
    return condition;
  };
  return (parts) => {
    const formula: Formula = { kind: "and", parts };
    const { alternatives, leaves } = expandedSize(formula, () => true);
    // A clause costs about as much memory as eight of its entries.
    spend(leaves + 8 * alternatives);
    return expand(formula, () => true).map((clause) =>
      clause.length === 0 ? [always] : clause.filter((leaf) => leaf.kind === "output").map(convert),
    );
  };
}

function conditionOf(exact: OutputCondition, { file, sizes }: Declarations): Condition {
  // Near the ends of float64, rounding would lose more than the relative error that a proof allows for.
  const round = (value: Rational): number => {
    const near = approximate(value);
    if (value.numerator === 0n || (Math.abs(near) > 1e-300 && Math.abs(near) < 1e300)) return near + 0;
    throw unsupported(
      placeOf(file, exact),
      "a number here is outside 1e-300 to 1e300 in size; rescale the comparison",
    );
  };
  const coefficients = new Array<number>(sizes.outputSize).fill(0);
  for (const [output, coefficient] of exact.terms) coefficients[output] = round(coefficient);
  const condition = { coefficients, offset: round(exact.constant) };
  // A tie in rounded numbers need not be a tie in the stated ones, so only an exact condition may exclude it.
  const strict = exact.strict && [exact.constant, ...exact.terms.values()].every(isFloat);
  return strict ? { ...condition, strict } : condition;
}

function notesOn(
  cases: readonly Case[],
  contradictions: readonly [Bound, Bound][],
  declarations: Declarations,
): string[] {
  const notes: string[] = [];
  if (contradictions.length > 0) {
    const [low, high] = contradictions[0];
    const dropped =
      cases.length === 0 && contradictions.length === 1
        ? "the input box is empty"
        : `empty input boxes are dropped (${contradictions.length})`;
    notes.push(
      `${dropped}: no value of ${declarations.describeInput(low.input).name} meets lines ${low.line} and ${high.line}`,
    );
  } else if (cases.length === 0) {
    notes.push("the assertions are false whatever the network does");
  }
  const [bare] = cases.find(({ standIns }) => standIns.size > 0)?.standIns.keys() ?? [];
  if (bare !== undefined) {
    const { name } = declarations.describeInput(bare);
    notes.push(`the bounds of ${name} hold no number that the search can try, so it tries the nearest one`);
  }
  if (
    cases.some(({ property }) => property.some(([first]) => first.coefficients.every((value) => value === 0)))
  ) {
    notes.push("an input box comes with no condition on the outputs, so any point of it is a witness");
  }
  return notes;
}
