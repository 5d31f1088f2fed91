import { describe, expect, it } from "vitest";
import { loadSolver } from "../baselines/milp/index.js";
import { leafSolverOf } from "../baselines/milp/leaf-solver.js";
import { failureOf } from "../checker/certificate-task.js";
import { budgetOf } from "../core/budget.js";
import { BatchSizeChooser } from "../core/cover/batch-size-chooser.js";
import { searchCover } from "../core/cover/cover-search.js";
import { Engine } from "../core/engine.js";
import { evaluate, type Network } from "../core/network/network.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { randomDense } from "../core/testing/problems.js";
import { perturbedOf, type Statement } from "../regions/perturbations.js";
import { subjectOfCover } from "../regions/subject.js";
import { encodeCover } from "../results/certificate/cover.js";
import { statementOn } from "./testing/perturbed-points.js";

const leafSolver = leafSolverOf(await loadSolver());

function search(network: Network, statement: Statement, attack: boolean) {
  const scores = evaluate(network, statement.centre);
  const label = scores.indexOf(Math.max(...scores));
  const property = robustnessOf(network, label);
  const chooser = new BatchSizeChooser(1, seededRandom(0));
  const options = { budget: budgetOf(60), seed: 0, attack, certificates: true, minViolation: 0, chooser };
  return {
    label,
    property,
    outcome: searchCover(new Engine(network, leafSolver), perturbedOf(statement), property, options),
  };
}

// A ball of 16 features cannot be divided, and one of 8 can.
describe.each([
  ["l1", 16],
  ["l2", 16],
  ["l2", 8],
] as const)("an %s ball of %d features", (kind, features) => {
  it.each([true, false])("is decided on both sides of its largest robust radius (attack: %s)", (attack) => {
    const random = seededRandom(Number(attack));
    const stages = new Set<string>();
    for (let round = 0; round < 4; round++) {
      const network = randomDense([features, 10, 8, 3], random);
      const centre = new Float32Array(features).map(() => Math.min(1, Math.max(0, 1.4 * random() - 0.2)));
      let size = 0;
      for (let step = kind === "l2" ? 1 : 2; step > 0.02; step /= 2) {
        const statement = statementOn(centre, kind, size + step);
        const { label, property, outcome } = search(network, statement, attack);
        stages.add(`${outcome.kind} ${outcome.stage}`);
        if (outcome.kind === "unknown") expect.unreachable(outcome.reason);
        if (outcome.kind === "counterexample") {
          const steps = Array.from(outcome.point, (x, i) => Math.abs(x - centre[i]));
          const distance = kind === "l2" ? Math.hypot(...steps) : steps.reduce((sum, d) => sum + d);
          // It must not lie in a ball that was proved.
          expect([distance > size, distance <= statement.size]).toEqual([true, true]);
          expect(perturbedOf(statement).admits(outcome)).toBe(true);
          expect(marginOf(property, evaluate(network, outcome.point))).toBeLessThanOrEqual(0);
          continue;
        }
        size += step;
        const bytes = encodeCover(outcome.cover ?? [], subjectOfCover(label, statement));
        expect(
          failureOf({ network, networkKey: String(network.weights), bytes, label, statement }),
        ).toBeNull();
      }
    }
    expect(stages).toContain("proved branch");
    expect([...stages].some((stage) => stage.startsWith("counterexample"))).toBe(true);
  });
});
