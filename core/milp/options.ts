import type { Budget } from "../budget.js";
import type { Region } from "../network/box.js";
import type { Network } from "../network/network.js";
import type { Property } from "../network/property.js";
import type { Solver } from "./solver.js";

/** Looks for a counterexample. The joint step passes the network's suffix. What it returns is checked. */
export type Attack = (
  network: Network,
  region: Region,
  property: Property,
  budget: Budget,
) => ArrayLike<number> | undefined;

export interface MilpOptions {
  readonly solver: Solver;
  readonly budget: Budget;
  /** What tightens the neurons that intervals leave unstable: LPs (the default), or LPs and then MILPs. */
  readonly bounds?: "lp" | "milp";
  /** Absent for no attack. */
  readonly attack?: Attack;
}
