import type { Budget } from "../../core/budget.js";
import { searchCover } from "../../core/cover/cover-search.js";
import type { Cut, EngineOutcome, Prefix } from "../../core/engine.js";
import type { Box, Region } from "../../core/network/box.js";
import type { Property } from "../../core/network/property.js";
import type { Cover, Parameters } from "../../core/network/subregion.js";
import type { Turn } from "../../core/search/escalation.js";
import type { Problem } from "../../job/problem.js";
import { boxOf, hasBoxes } from "../../job/regions.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { InputRegion } from "../../regions/family.js";
import {
  engineOf,
  loadLeafSolver,
  milpOf,
  prepareFor,
  withLeafSolver,
} from "../../runtime/workers/solvers.js";
import { chooserOf } from "./batch-sizes.js";

/** A search with more time than this loads HiGHS first, rather than risk starting again. */
const LONG_SECONDS = 1;

export interface Refinement {
  readonly budget: Budget;
  readonly prefix?: Box;
  readonly cuts?: readonly Cut[];
  readonly hasTriedIbp?: boolean;
  readonly turn?: Turn;
  /** The positions of clauses that a joint step has refuted. */
  readonly cleared?: readonly number[];
}

/** A region that was divided has a `cover` for its certificate, and a counterexample in it has `parameters`. */
export type Refined = EngineOutcome & { readonly cover?: Cover; readonly parameters?: Parameters };

/** What the joint step found of one member: a proof, or perhaps some clauses that are refuted. */
export interface Jointly {
  readonly outcome?: EngineOutcome;
  readonly cleared?: number[];
}

/** What a strategy puts in the loop's slots for the joint step and for refinement. */
export interface Method {
  proveJointly(members: Prefix[], splitLayer: number, property: Property, budget: Budget): Jointly[];
  /** An outcome for each member that is proved by intervals that the members work out together. Only where the schedule has that stage. */
  proveByIbp?(
    members: readonly { region: Region; property: Property }[],
    budget: Budget,
  ): (EngineOutcome | undefined)[];
  refine(region: InputRegion, property: Property, refinement: Refinement): Promise<Refined>;
}

async function autoMethod(problem: Problem, minViolation: number): Promise<Method> {
  await prepareFor(problem);
  const { seed, certificates, ablation } = problem.spec;
  const engine = engineOf(problem);
  const attack = !ablation?.skipAttack;
  return {
    proveJointly: (members, splitLayer, property, budget) =>
      engine
        .proveJointly(members, splitLayer, property, { budget, certificates })
        .map((outcome) => ({ outcome })),
    ...(engine.schedule.has("ibp") &&
      hasBoxes(problem.spec) && {
        proveByIbp: (members, budget) => engine.proveByIbp(members, { budget, certificates }),
      }),
    async refine(region, property, { budget, cuts, hasTriedIbp, turn }) {
      const { box } = region;
      const options = { budget, seed, attack, certificates, minViolation };
      if (!box) {
        const chooser = chooserOf(problem, region);
        return withLeafSolver(() => searchCover(engine, region, property, { chooser, ...options }));
      }
      if (budget.secondsLeft() > LONG_SECONDS && !problem.spec.radius) await loadLeafSolver();
      return withLeafSolver(() => engine.decide(box, property, { cuts, hasTriedIbp, turn, ...options }));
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
      const { proved, cleared } = milp.proveBatch(network, boxes, splitLayer, property, {
        ...options,
        budget,
        boundingBox,
      });
      const outcome = { kind: "proved", stage: "joint", proof: "solver" } as const;
      return members.map((_, j) => (proved.includes(j) ? { outcome } : { cleared: cleared[j] }));
    },
    async refine(region, property, { budget, prefix, cleared }) {
      const settings = { ...options, budget, minViolation };
      if (!prefix) return milp.verifySingle(network, boxOf(region), property, settings);
      const isCleared = new Set(cleared);
      return milp.refine(
        network,
        boxOf(region),
        prefix,
        property.filter((_, c) => !isCleared.has(c)),
        settings,
      );
    },
  };
}

/** The method reports only counterexamples whose margin is `minViolation` below zero. */
export async function methodOf(problem: Problem, minViolation: number): Promise<Method> {
  return (problem.spec.strategy === Strategy.AUTO ? autoMethod : milpMethod)(problem, minViolation);
}
