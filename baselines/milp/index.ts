export { prefixBounds } from "./bounds.js";
export { loadSolver } from "./highs.js";
export { type JointOptions, type JointResult, proveBatch } from "./joint.js";
export { leafSolverOf } from "./leaf-solver.js";
export type { Attack, MilpOptions } from "./options.js";
export { type RefineOptions, refine, verifySingle } from "./refine.js";
export { shortcutsOf } from "./shortcuts.js";
export type { Solver } from "./solver.js";
