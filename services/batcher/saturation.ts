import { type Budget, budgetOf } from "../../core/budget.js";
import type { Region } from "../../core/network/box.js";
import { outputCount } from "../../core/network/network.js";
import type { Property } from "../../core/network/property.js";
import type { Problem } from "../../job/problem.js";
import { engineOf } from "../../runtime/workers/solvers.js";

/** The time for showing that a region stays clear of saturation. */
const SECONDS = 0.5;

const FRAGILE =
  "float32 rounding may be large enough to change the class, so verify with --arithmetic float32";

export const SATURATES =
  "the model's last function may saturate in the region, where its own outputs tie though the scores before it differ";

/** The label's score is above its rivals', so a tie needs a rival past the upper end, or the label past the lower. */
function saturationOf({ network, classes, saturatesBeyond }: Problem, label: number): Property {
  if (!saturatesBeyond) return [];
  const outputs = Array.from({ length: outputCount(network) }, (_, output) => output);
  return outputs
    .slice(0, classes)
    .map((output) => {
      const [sign, offset] = output === label ? [1, -saturatesBeyond.lower] : [-1, saturatesBeyond.upper];
      return [{ coefficients: outputs.map((other) => (other === output ? sign : 0)), offset }];
    })
    .filter(([{ offset }]) => Number.isFinite(offset));
}

/** The warning for a region that is proved robust, unless the dropped tail is shown not to saturate in it. */
function saturationWarning(
  problem: Problem,
  label: number,
  region: () => Region,
  cancellation: Budget,
): string | undefined {
  const property = saturationOf(problem, label);
  if (property.length === 0) return undefined;
  const options = { budget: budgetOf(SECONDS, cancellation), seed: problem.spec.seed };
  return engineOf(problem).decide(region(), property, options).kind === "proved" ? undefined : SATURATES;
}

/** Why the model's own outputs may still tie or change class in a region that is proved robust. */
export function warningOn(
  problem: Problem,
  label: number,
  region: () => Region,
  isFragile: boolean | undefined,
  cancellation: Budget,
): string | undefined {
  const warnings = [saturationWarning(problem, label, region, cancellation), isFragile && FRAGILE];
  return warnings.filter(Boolean).join("; ") || undefined;
}
