import type { Budget } from "../../core/budget.js";
import type { Box, Region } from "../../core/network/box.js";
import type { Network } from "../../core/network/network.js";
import type { Property } from "../../core/network/property.js";
import type { Solver } from "./solver.js";

/** Looks for a counterexample. The joint step passes the network's suffix. What it returns is checked. */
export type Attack = (
  network: Network,
  region: Region,
  property: Property,
  budget: Budget,
) => ArrayLike<number> | undefined;

/**
 * Sound bounds on a box's inputs and on the pre-activations up to a layer, or none. With `asBox`, those of active neurons
 * matter too. The joint step passes the network's suffix.
 */
export type QuickBounds = (
  network: Network,
  box: Box,
  wanted: { readonly depth: number; readonly asBox: boolean; readonly budget: Budget },
) => Box | undefined;

/** The clauses that it cannot refute from sound bounds on all inputs and neurons. The joint step passes the network's suffix. */
export type QuickClauses = (network: Network, bounds: Box, property: Property, budget: Budget) => Property;

export interface MilpOptions {
  readonly solver: Solver;
  readonly budget: Budget;
  /** What tightens the neurons that intervals leave unstable: LPs (the default), or LPs and then MILPs. */
  readonly bounds?: "lp" | "milp";
  /** They come before the solver, and on a convolution they stand in for its LPs. */
  readonly quickBounds?: QuickBounds;
  /** It comes before a clause's LP, so a box that it clears is never encoded. */
  readonly quickClauses?: QuickClauses;
  /** Absent for no attack. */
  readonly attack?: Attack;
}
