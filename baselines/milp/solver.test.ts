import { describe, expect, it } from "vitest";
import { type Budget, UNLIMITED } from "../../core/budget.js";
import { regionOfBox } from "../../core/network/box.js";
import { robustnessOf } from "../../core/network/property.js";
import { TIMEOUT } from "../../core/outcome.js";
import { seededRandom } from "../../core/random.js";
import type { Term } from "./form.js";
import { loadSolver, proveBatch, verifySingle } from "./index.js";
import { Program } from "./program.js";
import { type Answer, type Solver, withSession } from "./solver.js";
import { boxOf, cancellingNetwork } from "./testing/cases.js";
import { tampered, withFalseDuals } from "./testing/solvers.js";

const highs = await loadSolver();

function decide(gap: number, solver: Solver) {
  const network = cancellingNetwork(gap);
  const boxes = [boxOf([-1], [1]), boxOf([-2], [1])];
  const property = robustnessOf(network, 0);
  const options = { solver, budget: UNLIMITED, searchSeconds: Infinity };
  return {
    single: verifySingle(network, regionOfBox(boxes[0]), property, options),
    jointly: proveBatch(network, boxes, 0, property, options).proved,
  };
}

describe("a solver that misbehaves", () => {
  it("is needed by these cases, and leaves no session open", () => {
    const solver = tampered(highs, (answer) => answer);
    expect(decide(0.01, solver)).toMatchObject({ single: { kind: "proved" }, jointly: [0, 1] });
    expect(solver.sessions).toBe(0);
  });

  it.each<[Answer, string]>([
    [{ status: "timeout" }, TIMEOUT],
    [{ status: "failed", reason: "no memory" }, "no memory"],
  ])("proves nothing with %o", (answer, reason) => {
    expect(
      decide(
        0.01,
        tampered(highs, () => answer),
      ),
    ).toMatchObject({
      single: { kind: "unknown", reason: expect.stringContaining(reason) },
      jointly: [],
    });
  });

  it("proves nothing with false duals, or by calling an LP infeasible", () => {
    const infeasible = tampered(highs, (answer, { domains }) =>
      domains.includes("binary") ? answer : { status: "infeasible" },
    );
    for (const solver of [withFalseDuals(highs), infeasible]) {
      expect(decide(-0.01, solver)).toMatchObject({ single: { kind: "counterexample" }, jointly: [] });
    }
  });

  it.each([0, 1, NaN])("refutes nothing with a false point of %s", (value) => {
    const solver = tampered(highs, (_, { domains }) => ({
      status: "solved",
      point: new Float64Array(domains.length).fill(value),
      bound: -1,
    }));
    expect(decide(0.01, solver)).toMatchObject({ single: { kind: "unknown" }, jointly: [] });
  });

  it("is disposed of when it throws", () => {
    const solver = tampered(highs, () => {
      throw new Error("crash");
    });
    expect(() => decide(0.01, solver)).toThrow("crash");
    expect(solver.sessions).toBe(0);
  });
});

describe("HiGHS", () => {
  /** A market split problem (Cornuéjols and Dawande), which branch and bound cannot finish in hours. */
  function solveHardProgram(budget: Budget): Answer {
    const random = seededRandom(1);
    const program = new Program();
    const choices = Array.from({ length: 60 }, () => program.column("binary"));
    for (let row = 0; row < 7; row++) {
      const form = program.sum(choices.map((choice): Term => [Math.floor(100 * random()), choice]));
      program.require(form, Math.floor(form.spread / 2), Math.floor(form.spread / 2));
    }
    return withSession(highs, program, (session) => session.minimise(choices[0], budget));
  }

  it("stops at its time limit", () => {
    expect(solveHardProgram({ secondsLeft: () => 0.05 }).status).toBe("timeout");
  });

  it("stops when the caller cancels", () => {
    let asked = 0;
    expect(solveHardProgram({ secondsLeft: () => (asked++ < 20 ? Infinity : 0) }).status).toBe("timeout");
  });

  it("is not shown entries that it would drop, and the row is wider for them", () => {
    const program = new Program();
    const x = program.column("signed");
    const small = Array.from({ length: 5000 }, (): Term => [1e-9, program.column("signed")]);
    program.require(program.sum([[1, x], ...small]), 0, 0);
    const answer = withSession(highs, program, (session) => session.minimise(x, UNLIMITED));
    expect(answer.status === "solved" && answer.bound).toBeCloseTo(-5e-6, 9);
  });
});
