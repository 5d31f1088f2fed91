import { connectionCount, isNonlinear, isPlain } from "../../core/network/network.js";
import type { Clause } from "../../core/network/property.js";
import type { LeafSolver } from "../../core/search/task.js";
import { BallTangents } from "./ball-tangents.js";
import { marginColumn } from "./clauses.js";
import { Encoding, triangle } from "./encoding.js";
import { valueAt } from "./form.js";
import { type Solver, withSession } from "./solver.js";
import { unrolled } from "./unroll.js";

/** A network with linear operators gets a linear program only if it unrolls into this many weights. */
const MOST_UNROLLED = 2 ** 24;
/** How often a program is solved again with more tangents of its ball. A case that can be split need not be exact. */
const MOST_TIGHTENINGS = { exact: 24, relaxed: 2 };

export function leafSolverOf(solver: Solver): LeafSolver {
  const onRows = onRowsBy(solver);
  return (network, bounds, clause, budget, ball) => {
    if (isPlain(network)) return onRows(network, bounds, clause, budget, ball);
    if (network.layers.some(isNonlinear) || connectionCount(network) > MOST_UNROLLED) return undefined;
    const rows = unrolled(network, bounds);
    return onRows(rows.network, rows.bounds, clause, budget, ball);
  };
}

function onRowsBy(solver: Solver): LeafSolver {
  return (network, bounds, clause, budget, ball) => {
    const encoding = new Encoding(network, bounds, triangle);
    const { program } = encoding;
    const neuronRows = requireSigns(encoding);
    const conditions = clause.map((condition) => encoding.condition(condition));
    const { margin, rows } = marginColumn(program, conditions);
    for (const { neuron, row } of encoding.relus) neuronRows.set(neuron, row);

    const argumentOf = (duals: Float64Array, feasible: boolean) => {
      const dualOf = (row: number): number => duals[row] * program.rows[row].scale;
      const weights = rows.map((row) => (feasible ? Math.max(0, dualOf(row)) : 0));
      const neuronDuals = new Float64Array(network.outputs.end);
      for (const [neuron, row] of neuronRows) neuronDuals[neuron] = dualOf(row);
      return { weights, multipliers: multipliersOf(encoding, clause, weights, neuronDuals) };
    };
    const tangents = ball && new BallTangents(encoding, ball);
    const solve = () => withSession(solver, program, (session) => session.minimise(margin, budget));
    const rounds = MOST_TIGHTENINGS[encoding.relus.length === 0 ? "exact" : "relaxed"];
    let answer = solve();
    for (let round = 0; round < rounds && answer.status === "solved"; round++) {
      if (!tangents || valueAt(margin, answer.point) > 0 || !tangents.tighten(answer.point)) break;
      answer = solve();
    }
    switch (answer.status) {
      case "solved":
        return answer.duals && { ...argumentOf(answer.duals, true), point: encoding.inputAt(answer.point) };
      case "infeasible":
        return answer.ray && argumentOf(answer.ray, false);
      case "timeout":
      case "failed":
        return undefined;
    }
  };
}

/** Holds each stable neuron to its bounds, unless its sign follows anyway. Returns the rows by neuron. */
function requireSigns(encoding: Encoding): Map<number, number> {
  const { network, bounds, program } = encoding;
  const rows = new Map<number, number>();
  for (let neuron = network.inputSize; neuron < network.outputs.start; neuron++) {
    const [lower, upper] = [bounds.lower[neuron], bounds.upper[neuron]];
    if (lower < 0 && upper > 0) continue;
    const z = encoding.preActivation(neuron);
    const [least, most] = program.rangeOf(z);
    if ((lower >= 0 && least < 0) || (upper <= 0 && most > 0))
      rows.set(neuron, program.require(z, lower, upper));
  }
  return rows;
}

/** Undoes the folding: an active neuron passes its coefficient λ on, and each row takes its dual off. */
function multipliersOf(
  { network, bounds }: Encoding,
  clause: Clause,
  conditionWeights: readonly number[],
  neuronDuals: Float64Array,
): Float64Array {
  const { inputSize, outputs, rowStart, columns, weights } = network;
  const lambda = new Float64Array(outputs.end);
  const multipliers = new Float64Array(outputs.end);
  const expand = (value: number, factor: number): void => {
    if (factor === 0) return;
    for (let k = rowStart[value]; k < rowStart[value + 1]; k++) lambda[columns[k]] += factor * weights[k];
  };
  clause.forEach(({ terms }, c) => {
    for (const [o, coefficient] of terms) expand(outputs.start + o, conditionWeights[c] * coefficient);
  });
  for (let neuron = outputs.start - 1; neuron >= inputSize; neuron--) {
    const active = bounds.lower[neuron] >= 0 && bounds.upper[neuron] > 0;
    multipliers[neuron] = (active ? lambda[neuron] : 0) - neuronDuals[neuron];
    expand(neuron, multipliers[neuron]);
  }
  return multipliers;
}
