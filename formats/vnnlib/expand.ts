import type { Bound, Formula, Inequality, Junction } from "./formula.js";

export function isJunction(formula: Formula): formula is Junction {
  return formula.kind === "and" || formula.kind === "or";
}

/** The parts of a formula that must all hold, however its "and"s are nested. */
export function conjunctsOf(formula: Formula): Formula[] {
  return formula.kind === "and" ? formula.parts.flatMap(conjunctsOf) : [formula];
}

export function leafCount(formula: Formula): number {
  return isJunction(formula) ? formula.parts.reduce((count, part) => count + leafCount(part), 0) : 1;
}

/** The formula with `change` applied to each comparison. An inequality that stands in many places stays one. */
export function mapComparisons(
  formula: Formula,
  change: (comparison: Bound | Inequality) => Formula,
): Formula {
  const changed = new Map<Formula, Formula>();
  const visit = (part: Formula): Formula => {
    if (isJunction(part)) return { ...part, parts: part.parts.map(visit) };
    if (part.kind === "bound") return change(part);
    if (!changed.has(part)) changed.set(part, change(part));
    return changed.get(part) as Formula;
  };
  return visit(formula);
}

/** The formula's inequalities, each once. */
export function inequalitiesIn(formula: Formula, found = new Set<Inequality>()): Set<Inequality> {
  if (formula.kind === "inequality") found.add(formula);
  else if (isJunction(formula)) for (const part of formula.parts) inequalitiesIn(part, found);
  return found;
}

/** Which junctions an expansion opens. Any other formula is kept whole. */
export type Opens = (junction: Junction) => boolean;

/** The size of `expand`'s result, found without building it. */
export function expandedSize(formula: Formula, opens: Opens): { alternatives: number; leaves: number } {
  if (!isJunction(formula) || !opens(formula)) return { alternatives: 1, leaves: 1 };
  const sizes = formula.parts.map((part) => expandedSize(part, opens));
  const isAnd = formula.kind === "and";
  if (isAnd && sizes.some(({ alternatives }) => alternatives === 0)) return { alternatives: 0, leaves: 0 };
  let [alternatives, leaves] = [isAnd ? 1 : 0, 0];
  for (const size of sizes) {
    leaves = isAnd ? leaves * size.alternatives + size.leaves * alternatives : leaves + size.leaves;
    alternatives = isAnd ? alternatives * size.alternatives : alternatives + size.alternatives;
  }
  return { alternatives, leaves };
}

/** The formula as an "or" of "and"s. */
export function expand(formula: Formula, opens: Opens): Formula[][] {
  if (!isJunction(formula) || !opens(formula)) return [[formula]];
  if (formula.kind === "or") return formula.parts.flatMap((part) => expand(part, opens));
  // One false part makes it false, and then no limit has bounded the size of the others.
  if (expandedSize(formula, opens).alternatives === 0) return [];
  const parts = formula.parts.map((part) => expand(part, opens));
  const common = parts.filter((choices) => choices.length === 1).flat(2);
  return parts
    .filter((choices) => choices.length > 1)
    .reduce(
      (product, choices) => product.flatMap((chosen) => choices.map((choice) => chosen.concat(choice))),
      [common],
    );
}
