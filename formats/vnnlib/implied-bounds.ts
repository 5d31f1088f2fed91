import type { Bound, Inequality } from "./formula.js";
import { add, invert, multiply, negate } from "./rational.js";
import { type Bounds, tighten } from "./region.js";

/**
 * Tightens a box by what linear constraints imply of each input, given the others' bounds. It goes on only while an
 * input gains a bound that it lacked, as B does from `|A − B| ≤ 0.1`. `spend` counts the terms.
 */
export function addImpliedBounds(
  bounds: Bounds,
  constraints: readonly Inequality[],
  spend: (terms: number) => void,
): void {
  for (let hasGained = constraints.length > 0; hasGained; ) {
    hasGained = false;
    for (const constraint of constraints) {
      spend(constraint.terms.size);
      for (const bound of impliedBy(constraint, bounds)) {
        hasGained ||= !bounds[bound.side][bound.input];
        tighten(bounds, bound);
      }
    }
  }
}

/** Each term is at most minus the least of all the others. */
function impliedBy({ terms, constant, strict, line }: Inequality, bounds: Bounds): Bound[] {
  const parts = [...terms].map(([input, factor]) => {
    const end = bounds[factor.numerator > 0n ? "lower" : "upper"][input];
    return { input, factor, least: end && multiply(factor, end.value) };
  });
  const unbounded = parts.filter(({ least }) => !least);
  if (unbounded.length > 1) return [];
  const total = parts.reduce((sum, { least }) => (least ? add(sum, least) : sum), constant);
  return (unbounded.length > 0 ? unbounded : parts).map(({ input, factor, least }) => ({
    kind: "bound",
    input,
    side: factor.numerator > 0n ? "upper" : "lower",
    value: multiply(least ? add(least, negate(total)) : negate(total), invert(factor)),
    strict,
    line,
  }));
}
