import type { Highs, HighsCallbackMap, InitOptions, Model, ModelData, ModelStatusCode } from "highs";
import { type Budget, isSpent } from "../../core/budget.js";
import type { Form } from "./form.js";
import { type Program, scaleOf } from "./program.js";
import type { Answer, Goal, Session, Solver } from "./solver.js";

const OPTIONS = {
  output_flag: false,
  // Stable neurons are already folded away, and a warm start or a Farkas ray needs the original rows.
  presolve: "off",
  // Programs arrive scaled. Devex pricing needs no weights computed afresh for each objective.
  simplex_scale_strategy: 0,
  simplex_dual_edge_weight_strategy: 1,
  mip_rel_gap: 0,
  // Nearly every MILP here is infeasible, and the heuristics that solve a sub-MILP cannot be interrupted.
  mip_heuristic_run_feasibility_jump: false,
  mip_heuristic_run_rens: false,
  mip_heuristic_run_rins: false,
  mip_heuristic_run_root_reduced_cost: false,
  mip_detect_symmetry: false,
};

/** A callback on every pivot nearly doubles a small LP's time, so an LP runs this long without one. */
const UNWATCHED_SECONDS = 0.25;

let loading: Promise<Solver> | undefined;

/** Loads HiGHS, once per thread. Everything after that is synchronous. */
export function loadSolver(): Promise<Solver> {
  loading ??= import("highs").then(async (module) => {
    // The package's types describe its CommonJS build, whose default export sits one level deeper.
    const load = module.default as unknown as (options?: InitOptions) => Promise<Highs>;
    const highs = await load();
    return { open: (program) => new HighsSession(highs, program) };
  });
  return loading;
}

function modelDataOf({ domains, rows }: Program): ModelData {
  const starts = new Int32Array(rows.length + 1);
  for (let r = 0; r < rows.length; r++) starts[r + 1] = starts[r] + rows[r].columns.length;
  const indices = new Int32Array(starts[rows.length]);
  const values = new Float64Array(starts[rows.length]);
  rows.forEach((row, r) => {
    indices.set(row.columns, starts[r]);
    values.set(row.coefficients, starts[r]);
  });
  const size = { numCols: domains.length, numRows: rows.length };
  return {
    ...size,
    colCost: new Float64Array(domains.length),
    colLower: domains.map((domain) => (domain === "signed" ? -1 : 0)),
    colUpper: new Float64Array(domains.length).fill(1),
    rowLower: rows.map((row) => row.lower),
    rowUpper: rows.map((row) => row.upper),
    matrix: { format: "csr", ...size, starts, indices, values },
    ...(domains.includes("binary") && {
      integrality: domains.map((domain) => (domain === "binary" ? 1 : 0)),
    }),
  };
}

class HighsSession implements Session {
  private readonly model: Model;
  private readonly columnCount: number;
  private readonly integer: boolean;

  constructor(
    private readonly highs: Highs,
    program: Program,
  ) {
    this.columnCount = program.domains.length;
    this.integer = program.isInteger;
    this.model = highs.createModel();
    try {
      this.model.options.set(OPTIONS);
      this.model.passModel(modelDataOf(program));
    } catch (error) {
      this.model.dispose();
      throw error;
    }
  }

  minimise(objective: Form, budget: Budget, goal: Goal = {}): Answer {
    const { model, highs } = this;
    const scale = scaleOf(objective);
    const scaled = (value: number): number => scale * (value - objective.constant);
    const cost = new Float64Array(this.columnCount);
    for (let k = 0; k < objective.columns.length; k++)
      cost[objective.columns[k]] = scale * objective.coefficients[k];
    try {
      model.changeColsCost({ kind: "range", from: 0, to: this.columnCount - 1 }, cost);
      const code = this.integer
        ? this.runMilp(budget, scaled(goal.pointBelow ?? -Infinity), scaled(goal.boundAbove ?? Infinity))
        : this.runLp(budget);
      return this.answer(code, budget, scale, objective.constant);
    } catch (error) {
      if (error instanceof highs.errors.HighsError) return { status: "failed", reason: error.message };
      throw error;
    }
  }

  private runLp(budget: Budget): ModelStatusCode {
    const { callbackType, modelStatus } = this.highs.constants;
    const code = this.run(Math.min(UNWATCHED_SECONDS, budget.secondsLeft()));
    if (code !== modelStatus.timeLimit || isSpent(budget)) return code;
    return this.run(budget.secondsLeft(), {
      [callbackType.simplexInterrupt]: (event) => {
        if (isSpent(budget)) event.interrupt();
      },
    });
  }

  private runMilp(budget: Budget, pointBelow: number, boundAbove: number): ModelStatusCode {
    this.model.options.set("objective_target", Math.max(-1e30, pointBelow));
    return this.run(budget.secondsLeft(), {
      [this.highs.constants.callbackType.mipInterrupt]: (event) => {
        if (isSpent(budget) || (event.data.mip_dual_bound ?? -Infinity) > boundAbove) event.interrupt();
      },
    });
  }

  private run(seconds: number, callbacks?: HighsCallbackMap): ModelStatusCode {
    // The time limit counts all of a model's runs together.
    this.model.zeroAllClocks();
    this.model.options.set("time_limit", Math.min(seconds, 1e9));
    return this.model.run(callbacks).modelStatus;
  }

  private answer(code: ModelStatusCode, budget: Budget, scale: number, constant: number): Answer {
    const { model, integer } = this;
    const status = this.highs.constants.modelStatus;
    const solved = (): Answer => {
      const { colValue: point, rowDual } = model.getSolution();
      const bound = integer ? Number(model.info.get("mip_dual_bound")) : model.getObjectiveValue();
      const duals = integer ? undefined : rowDual.map((dual) => dual / scale);
      return { status: "solved", point, bound: bound / scale + constant, duals };
    };
    const timeout = (): Answer => {
      const found = model.info.get("primal_solution_status") === this.highs.constants.solutionStatus.feasible;
      return { status: "timeout", point: integer && found ? model.getSolution().colValue : undefined };
    };
    switch (code) {
      case status.optimal:
      case status.objectiveTarget:
        return solved();
      case status.interrupted:
        return isSpent(budget) ? timeout() : solved();
      case status.timeLimit:
        return timeout();
      case status.infeasible:
        return { status: "infeasible", ray: integer ? undefined : model.getDualRay()?.values };
      case status.notSet:
      case status.loadError:
      case status.modelError:
      case status.presolveError:
      case status.solveError:
      case status.postsolveError:
      case status.empty:
      case status.unboundedOrInfeasible:
      case status.unbounded:
      case status.objectiveBound:
      case status.iterationLimit:
      case status.unknown:
      case status.solutionLimit:
        return { status: "failed", reason: `HiGHS ended with model status ${code}` };
    }
  }

  exclude(column: number): void {
    this.model.changeColBounds(column, 0, 0);
  }

  dispose(): void {
    this.model.dispose();
  }
}
