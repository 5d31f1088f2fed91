import { expect, it } from "vitest";
import { UNLIMITED } from "../../core/budget.js";
import { seededRandom } from "../../core/random.js";
import { valueAt } from "./form.js";
import { loadSolver } from "./index.js";
import { Program } from "./program.js";
import { withSession } from "./solver.js";
import { addIndicators, requireInUnion } from "./union.js";

const solver = await loadSolver();

it("is feasible exactly where one of the boxes holds the point, and names that box (Theorem 1)", () => {
  const random = seededRandom(1);
  const whole = (count: number): number => Math.floor(count * random());
  const seen = new Set<string>();
  for (let trial = 0; trial < 80; trial++) {
    const count = 1 + whole(4);
    const program = new Program();
    const indicators = addIndicators(program, count);
    const axes = [0, 1].map(() => {
      const lower = Array.from({ length: count }, () => whole(6) - 4);
      const upper = lower.map((low) => low + whole(5));
      const at = whole(9) / 2 - 2;
      const y = program.column("signed", 8);
      requireInUnion(program, y, indicators, lower, upper);
      program.require(y, at, at);
      return { lower, upper, at };
    });
    const holders = [...indicators.keys()].filter((j) =>
      axes.every(({ lower, upper, at }) => lower[j] <= at && at <= upper[j]),
    );
    const answer = withSession(solver, program, (session) => session.minimise(indicators[0], UNLIMITED));
    expect(answer.status).toBe(holders.length > 0 ? "solved" : "infeasible");
    if (answer.status === "solved") {
      expect(holders).toContain(indicators.findIndex((indicator) => valueAt(indicator, answer.point) > 0.5));
    }
    seen.add(answer.status);
  }
  expect(seen.size).toBe(2);
});
