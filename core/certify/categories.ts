// Bounds over one-hot groups. Their rules stand at `oneHotLayerOf` in network/subregion.ts.
//
// Rounding. An interval's end is a sum of some of its row's terms, so the row's slack covers it. No slope of a cut is
// larger than its weight, and its height is a sum of terms that come to three times the row's magnitude at most. The
// height includes the slack, and a negative λ is charged the slack again, which covers the cut as it does a row.

import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { oneHotLayerOf, type Sparse } from "../network/subregion.js";
import type { Intervals, ReadonlyIntervals } from "./intervals.js";
import type { Form } from "./query.js";

/** Until the next `load`, the first layer is bounded over the shape's one-hot groups, if it can be. */
export function loadGroups(intervals: Intervals, shape: Sparse): void {
  const layer = oneHotLayerOf(intervals.network, shape);
  if (!layer) return;
  const [{ groups }, { groupOf, groupSizes }] = [shape, intervals.tables];
  intervals.oneHot = { layer, groups: groups.length };
  groupOf.fill(0);
  for (let g = 1; g <= groups.length; g++) {
    const { sites } = groups[g - 1];
    groupSizes[g] = Number(sites.some((site) => site.length === 0));
    for (const site of sites) {
      // Categories that the model does not tell apart share an input.
      if (site.length === 0 || groupOf[site[0]] === g) continue;
      groupOf[site[0]] = g;
      groupSizes[g]++;
    }
  }
}

/**
 * The categories with which no member meets any of some clauses, and for each clause the condition that then fails.
 * A linear bound is least at the least coefficient of each group, so another category raises it by the difference.
 */
export function refutedCategories(
  intervals: ReadonlyIntervals,
  { groups }: Sparse,
  clauses: readonly { readonly forms: readonly Form[] }[],
): { categories: number[]; conditions: number[] } | undefined {
  const { trace } = intervals.tables;
  const conditions: number[] = [];
  let categories: number[] | undefined;
  for (const { forms } of clauses) {
    const queries = forms.slice(0, BOUND_LANES).map((form) => ({ forms: [form], weights: [1] }));
    trace.fill(0, 0, BOUND_LANES * intervals.inputCount);
    const bounds = intervals.lowerBounds(queries, undefined, true);
    const lane = bounds.indexOf(Math.max(...bounds));
    const coefficientOf = (site: Int32Array) => (site.length > 0 ? trace[BOUND_LANES * site[0] + lane] : 0);
    const isRefuted: boolean[] = [];
    for (const { sites } of groups) {
      let least = Infinity;
      for (const site of sites) least = Math.min(least, coefficientOf(site));
      for (const site of sites)
        isRefuted.push(bounds[lane] + (1 - intervals.rounding) * (coefficientOf(site) - least) > 0);
    }
    categories = (categories ?? [...isRefuted.keys()]).filter((category) => isRefuted[category]);
    if (categories.length === 0) return undefined;
    conditions.push(lane);
  }
  return categories && { categories, conditions };
}
