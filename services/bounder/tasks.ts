import { type Budget, budgetOf } from "../../core/budget.js";
import type { Prefix } from "../../core/engine.js";
import type { Box } from "../../core/network/box.js";
import type { Problem } from "../../job/problem.js";
import { familyOf } from "../../job/regions.js";
import type { PrefixBounds } from "../../proto/gen/batchproof/v1/bounder.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { encodePrefix } from "../../runtime/workers/prefix-bounds.js";
import { engineOf, milpOf } from "../../runtime/workers/solvers.js";

// The bounder's work, as the worker threads run it.

async function bounderOf(
  problem: Problem,
  splitLayer: number,
): Promise<(box: Box, budget: Budget) => Prefix> {
  if (problem.spec.strategy === Strategy.AUTO) {
    const engine = engineOf(problem);
    return (box, budget) => engine.prefixBounds(box, splitLayer, budget);
  }
  const { milp, options } = await milpOf(problem);
  return (box, budget) => ({
    bounds: milp.prefixBounds(problem.network, box, splitLayer, { ...options, budget }),
    claims: [],
  });
}

export async function bound(
  task: { problem: Problem; positions: number[]; splitLayer: number; secondsEach: number },
  cancellation: Budget,
): Promise<PrefixBounds[]> {
  const { problem, positions, splitLayer, secondsEach } = task;
  const boundBox = await bounderOf(problem, splitLayer);
  return positions.map((position) => {
    const start = performance.now();
    const prefix = boundBox(familyOf(problem, position).at().outer, budgetOf(secondsEach, cancellation));
    return encodePrefix(prefix, problem.spec.certificates, (performance.now() - start) / 1000);
  });
}
