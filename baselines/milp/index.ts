// The strategies `batch` and `single`: the MILPs of Tzour-Shaday and Drachsler-Cohen, and their baseline MIPVerify. Both
// bound every neuron before they look at a clause, as MIPVerify does, even where linear bounds alone would prove the input.
//
// Bounds are checked: an LP's is rebuilt from its duals with rounding counted, and its objective value and its
// "infeasible" are ignored. Counterexamples are evaluated. Only a MILP's "infeasible" is trusted, and under
// `--bounds milp` its bound, less a margin. To keep those within what HiGHS can resolve, program.ts scales every row and
// removes tiny entries, the violation's threshold is above zero so that near ties are feasible, and presolve is off.
//
// Where it departs from the paper:
//
// - Linear bounds and LPs bound a neuron, in place of two MILPs. A convolution gets no LPs, which hardly improve on
//   linear bounds there.
// - The union has two rows per neuron, in place of two big-M rows per member and neuron. Bounds may be negative, so
//   layer 0 can be the split.
// - The suffix is bounded per member and tied to the indicators, as bounds over a union leave most neurons unstable.
//   With a_j = I_j where member j's neuron is active, 0 where it is inactive, and otherwise 0 ≤ a_j ≤ I_j, the rows are
//   relu(z) ≤ Σ u_j · a_j and relu(z) − z ≤ Σ −l_j · (I_j − a_j), and the sum of the unstable members' a_j is binary.
// - A member whose box an attack refutes is refined at once, and one whose clauses all fall to bounds is proved at once.
// - The union MILP has a time limit, beyond which refinement is usually quicker.
// - After I_x = 0 the search restarts, as HiGHS keeps no search tree.
// - Each open rival gets a MILP, in place of one with a maximum over rivals, which needs further binaries.
// - A deep counterexample is sought, and not the nearest, since one on the boundary may not replay.

export { prefixBounds } from "./bounds.js";
export { loadSolver } from "./highs.js";
export { type JointOptions, type JointResult, proveBatch } from "./joint.js";
export { leafSolverOf } from "./leaf-solver.js";
export type { Attack, MilpOptions } from "./options.js";
export { type RefineOptions, refine, verifySingle } from "./refine.js";
export { shortcutsOf } from "./shortcuts.js";
export type { Solver } from "./solver.js";
