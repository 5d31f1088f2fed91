import { createHash } from "node:crypto";
import type { Region } from "../../core/network/box.js";
import type { Clause, Condition, Property } from "../../core/network/property.js";
import { checkLimit, LIMITS } from "../limits.js";
import type { Conditions } from "./conditions.js";
import { conjunctsOf, expand, expandedSize, isJunction, leafCount, type Opens } from "./expand.js";
import { type Bound, type Formula, type Inequality, tiesInputs } from "./formula.js";
import { addImpliedBounds } from "./implied-bounds.js";
import { contradictionIn, noBounds, regionBuilder, type Space, type StandIns, tightened } from "./region.js";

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
export function casesOf(formula: Formula, space: Space, conditions: Conditions, notes: string[]): Case[] {
  const { file, inputSize } = space;
  // The limits are on growth: a file that is an "or" of "and"s already may be as long as it likes.
  const written = leafCount(formula);
  let spent = -TERMS_PER_LEAF * written;
  const spend = (terms: number): void => {
    spent += terms;
    checkLimit(spent, LIMITS.expandedTerms, `${file}: its size as an "or" of "and"s`, REMEDY);
  };
  const conjuncts = conjunctsOf(formula);
  const shared = tightened(noBounds(inputSize), conjuncts.filter(isBound));
  const rest: Formula = { kind: "and", parts: conjuncts.filter((part) => !isBound(part)) };
  // What speaks of outputs alone stays whole at first, so that each box is built once.
  const opens: Opens = (junction) => junction === rest || confinesInputs(junction, inputSize);
  const { alternatives, leaves } = expandedSize(rest, opens);
  checkLimit(alternatives - written, LIMITS.boxes, `${file}: the number of input boxes`, REMEDY);
  spend(leaves + alternatives * inputSize);
  const clausesOf = clauseBuilder(conditions, spend);
  const regionOf = regionBuilder(space);
  const merged = new Map<string, Omit<Case, "property"> & { clauses: Clause[][] }>();
  const contradictions: [Bound, Bound][] = [];
  for (const parts of expand(rest, opens)) {
    const bounds = tightened(shared, parts.filter(isBound));
    addImpliedBounds(
      bounds,
      parts.filter((part) => tiesInputs(part, inputSize)),
      spend,
    );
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
  notes.push(...notesOn(cases, contradictions, space));
  return cases;
}

function isBound(formula: Formula): formula is Bound {
  return formula.kind === "bound";
}

function confinesInputs(formula: Formula, inputSize: number): boolean {
  if (isJunction(formula)) return formula.parts.some((part) => confinesInputs(part, inputSize));
  return isBound(formula) || tiesInputs(formula, inputSize);
}

function keyOf({ outer, inner }: Region): string {
  const hash = createHash("sha256");
  for (const ends of [outer.lower, outer.upper, inner.lower, inner.upper]) hash.update(ends);
  return hash.digest("base64");
}

/** Turns formulas without bounds, which must all hold, into clauses. Boxes share the conditions that they have in common. */
function clauseBuilder(
  conditions: Conditions,
  spend: (terms: number) => void,
): (parts: Formula[]) => Clause[] {
  const { width } = conditions;
  const always: Condition = { terms: [], offset: -1 };
  const converted = new Map<Inequality, Condition>();
  const convert = (exact: Inequality): Condition => {
    const known = converted.get(exact);
    if (known) return known;
    spend(width);
    const condition = conditions.of(exact);
    converted.set(exact, condition);
    return condition;
  };
  return (parts) => {
    const formula: Formula = { kind: "and", parts };
    const { alternatives, leaves } = expandedSize(formula, () => true);
    // A clause costs about as much memory as eight of its entries.
    spend(leaves + 8 * alternatives);
    return expand(formula, () => true).map((clause) =>
      clause.length === 0 ? [always] : clause.filter((leaf) => leaf.kind === "inequality").map(convert),
    );
  };
}

function notesOn(cases: readonly Case[], contradictions: readonly [Bound, Bound][], space: Space): string[] {
  const notes: string[] = [];
  if (contradictions.length > 0) {
    const [low, high] = contradictions[0];
    const dropped =
      cases.length === 0 && contradictions.length === 1
        ? "the input box is empty"
        : `empty input boxes are dropped (${contradictions.length})`;
    notes.push(
      `${dropped}: no value of ${space.describeInput(low.input).name} meets lines ${low.line} and ${high.line}`,
    );
  } else if (cases.length === 0) {
    notes.push("the assertions are false whatever the network does");
  }
  const [bare] = cases.find(({ standIns }) => standIns.size > 0)?.standIns.keys() ?? [];
  if (bare !== undefined) {
    const { name } = space.describeInput(bare);
    notes.push(`the bounds of ${name} hold no number that the search can try, so it tries the nearest one`);
  }
  if (cases.some(({ property }) => property.some(([first]) => first.terms.length === 0))) {
    notes.push("an input box comes with no condition on the outputs, so any point of it is a witness");
  }
  return notes;
}
