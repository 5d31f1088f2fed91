import type { Budget } from "../../core/budget.js";
import type { Form } from "./form.js";
import type { Program } from "./program.js";

/** What a solver says. Values are in the objective's units; duals belong to the program's stored rows. */
export type Answer =
  /**
   * `point` is optimal, or has met the goal. An LP has `duals`, positive on a row's lower end; a MILP has
   * none, and only its `bound` on the minimum.
   */
  | {
      readonly status: "solved";
      readonly point: Float64Array;
      readonly bound: number;
      readonly duals?: Float64Array;
    }
  /** An LP has a Farkas `ray`, signed like the duals. */
  | { readonly status: "infeasible"; readonly ray?: Float64Array }
  /** The budget ran out. A MILP may have found a `point` by then. */
  | { readonly status: "timeout"; readonly point?: Float64Array }
  | { readonly status: "failed"; readonly reason: string };

/** When a solve may stop short of the optimum. */
export interface Goal {
  /** A point whose objective is this low will do. */
  readonly pointBelow?: number;
  /** A lower bound this high will do. The answer's point then means nothing. */
  readonly boundAbove?: number;
}

/** One program inside a solver, which keeps its basis from one objective to the next. */
export interface Session {
  minimise(objective: Form, budget: Budget, goal?: Goal): Answer;
  /** Sets a column to zero for all later solves. */
  exclude(column: number): void;
  dispose(): void;
}

export interface Solver {
  /** The program's numbers are finite. It gains no rows or columns while the session is open. */
  open(program: Program): Session;
}

/** Runs `use` on a session that opens at its first use, and disposes of it whatever happens. */
export function withSession<T>(
  solver: Solver,
  program: Program,
  use: (session: Omit<Session, "dispose">) => T,
): T {
  let session: Session | undefined;
  const opened = (): Session => {
    session ??= solver.open(program);
    return session;
  };
  const overflow: Answer = { status: "failed", reason: "the bounds overflow" };
  try {
    return use({
      minimise(objective, budget, goal) {
        if (!(budget.secondsLeft() > 0)) return { status: "timeout" };
        if (!Number.isFinite(program.largest + objective.spread + objective.constant)) return overflow;
        return opened().minimise(objective, budget, goal);
      },
      exclude(column) {
        if (Number.isFinite(program.largest)) opened().exclude(column);
      },
    });
  } finally {
    session?.dispose();
  }
}
