import type { Budget } from "../../core/budget.js";
import type { Cut, EngineOutcome, Prefix } from "../../core/engine.js";
import type { Box, Region } from "../../core/network/box.js";
import { hasProducts } from "../../core/network/network.js";
import type { Property } from "../../core/network/property.js";
import type { Turn } from "../../core/search/escalation.js";
import type { Problem } from "../../job/problem.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import {
  engineOf,
  loadLeafSolver,
  milpOf,
  prepareFor,
  withLeafSolver,
} from "../../runtime/workers/solvers.js";

/** A search with more time than this loads HiGHS first, rather than risk starting again. */
const LONG_SECONDS = 1;

export interface Refinement {
  readonly budget: Budget;
  readonly prefix?: Box;
  readonly cuts?: readonly Cut[];
  readonly isScreened?: boolean;
  readonly turn?: Turn;
}

/** What a strategy puts in the loop's slots for the joint step and for refinement. */
export interface Method {
  /** An outcome for each member that is proved. */
  proveJointly(
    members: Prefix[],
    splitLayer: number,
    property: Property,
    budget: Budget,
  ): (EngineOutcome | undefined)[];
  /** The same, by intervals that the members work out together. Only a network with products has it. */
  screen?(
    members: readonly { region: Region; property: Property }[],
    budget: Budget,
  ): (EngineOutcome | undefined)[];
  refine(region: Region, property: Property, refinement: Refinement): Promise<EngineOutcome>;
}

async function autoMethod(problem: Problem, minViolation: number): Promise<Method> {
  await prepareFor(problem);
  const { seed, certificates, ablation } = problem.spec;
  const engine = engineOf(problem);
  const attack = !ablation?.skipAttack;
  return {
    proveJointly: (members, splitLayer, property, budget) =>
      engine.proveJointly(members, splitLayer, property, { budget, certificates }),
    ...(hasProducts(problem.network) && {
      screen: (members, budget) => engine.screen(members, { budget, certificates }),
    }),
    async refine(region, property, { budget, cuts, isScreened, turn }) {
      if (budget.secondsLeft() > LONG_SECONDS && !problem.spec.radius) await loadLeafSolver();
      const options = { budget, seed, attack, certificates, cuts, minViolation, isScreened, turn };
      return withLeafSolver(() => engine.decide(region, property, options));
    },
  };
}

async function milpMethod(problem: Problem, minViolation: number): Promise<Method> {
  const { network, spec } = problem;
  const { milp, options } = await milpOf(problem, minViolation);
  const boundingBox = spec.ablation?.inputBoundingBox;
  return {
    proveJointly(members, splitLayer, property, budget) {
      const boxes = members.map(({ bounds }) => bounds);
      const { proved } = milp.proveBatch(network, boxes, splitLayer, property, {
        ...options,
        budget,
        boundingBox,
      });
      return members.map((_, j) =>
        proved.includes(j) ? { kind: "proved", stage: "joint", proof: "solver" } : undefined,
      );
    },
    refine: async (region, property, { budget, prefix }) =>
      prefix
        ? milp.refine(network, region, prefix, property, { ...options, budget, minViolation })
        : milp.verifySingle(network, region, property, { ...options, budget, minViolation }),
  };
}

/** The method reports only counterexamples whose margin is `minViolation` below zero. */
export async function methodOf(problem: Problem, minViolation: number): Promise<Method> {
  return (problem.spec.strategy === Strategy.AUTO ? autoMethod : milpMethod)(problem, minViolation);
}
