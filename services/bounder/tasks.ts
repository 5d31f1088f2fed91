import { type Budget, budgetOf } from "../../core/budget.js";
import type { Prefix } from "../../core/engine.js";
import type { Region } from "../../core/network/box.js";
import type { Property } from "../../core/network/property.js";
import type { Problem } from "../../job/problem.js";
import { boxOf, familyOf } from "../../job/regions.js";
import type { PrefixBounds } from "../../proto/gen/batchproof/v1/bounder.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { encodePrefix } from "../../runtime/workers/prefix-bounds.js";
import { engineOf, milpOf, prepareFor } from "../../runtime/workers/solvers.js";

// The bounder's work, as the worker threads run it.

interface Task {
  readonly problem: Problem;
  readonly positions: number[];
  readonly splitLayer: number;
  readonly secondsEach: number;
  readonly property?: Property;
}

async function bounderOf({
  problem,
  splitLayer,
  property,
}: Task): Promise<(region: Region, budget: Budget) => Prefix> {
  if (problem.spec.strategy === Strategy.AUTO) {
    await prepareFor(problem);
    const engine = engineOf(problem);
    return ({ outer }, budget) => engine.prefixBounds(outer, splitLayer, budget);
  }
  const { network } = problem;
  const { milp, options } = await milpOf(problem);
  return (region, budget) => {
    const isLost = () => property !== undefined && !!options.attack?.(network, region, property, budget);
    const bounds = milp.prefixBounds(network, region.outer, splitLayer, { ...options, budget, isLost });
    return { bounds, claims: [] };
  };
}

export async function bound(task: Task, cancellation: Budget): Promise<PrefixBounds[]> {
  const { problem, positions, secondsEach } = task;
  const boundRegion = await bounderOf(task);
  return positions.map((position) => {
    const start = performance.now();
    const prefix = boundRegion(boxOf(familyOf(problem, position).at()), budgetOf(secondsEach, cancellation));
    return encodePrefix(prefix, problem.spec.certificates, (performance.now() - start) / 1000);
  });
}
