// The batcher's work on an input whose region is a tree of cells, as a worker thread runs it.
import { type Budget, budgetOf } from "../../core/budget.js";
import type { Point } from "../../core/network/box.js";
import type { Parameters } from "../../core/network/cell.js";
import { hasProducts } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { BreadthChooser, FIRST_BREADTH } from "../../core/regions/breadth-chooser.js";
import { type CoverOutcome, searchCover } from "../../core/regions/cover-search.js";
import { encodeCover, subjectOfCover } from "../../formats/certificate/cover.js";
import { formOf } from "../../formats/certificate/layout.js";
import { PERTURBATIONS, perturbedOf } from "../../formats/regions/perturbations.js";
import type { Problem } from "../../job/problem.js";
import { statementOf } from "../../job/regions.js";
import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";
import { engineOf, prepareFor, withLeafSolver } from "../../runtime/workers/solvers.js";
import type { Finding, Measurement, Proved, Subject } from "./findings.js";
import { type Probes, searchCount, searchRadius } from "./radius-search.js";
import { decideThroughHead } from "./saturation.js";

interface Task {
  readonly problem: Problem;
  readonly member: Subject;
  readonly secondsEach: number;
  readonly minViolation: number;
}

type Covered = Extract<CoverOutcome, { kind: "proved" }>;

const CHOOSERS_KEPT = 16;

/** What this thread's bandits have learned lasts from one input to the next. The oldest is first. */
const choosers = new Map<string, BreadthChooser>();

function chooserOf({ network, networkKey, spec }: Problem, size: number): BreadthChooser {
  const key = [networkKey, spec.perturbation, size, spec.maxBatch].join("/");
  const first = hasProducts(network) ? FIRST_BREADTH.tensors : FIRST_BREADTH.rows;
  const chooser = choosers.get(key) ?? new BreadthChooser(spec.maxBatch, seededRandom(spec.seed), first);
  choosers.set(key, chooser);
  if (choosers.size > CHOOSERS_KEPT) choosers.delete([...choosers.keys()][0]);
  return chooser;
}

function search(
  { problem, member, minViolation }: Task,
  size: number,
  budget: Budget,
): Promise<CoverOutcome> {
  const { seed, certificates, ablation } = problem.spec;
  const region = perturbedOf(statementOf(problem, member.position, size));
  const options = { budget, seed, certificates, minViolation, attack: !ablation?.skipAttack };
  const chooser = chooserOf(problem, size);
  return decideThroughHead(problem, member, (property) =>
    withLeafSolver(() => searchCover(engineOf(problem), region, property, { ...options, chooser })),
  );
}

function reported({ problem, member }: Task, size: number, outcome: Covered): Proved {
  const { stage, cover } = outcome;
  const statement = statementOf(problem, member.position, size);
  return {
    kind: "proved",
    stage,
    proof: "checked",
    certificate:
      cover && encodeCover(cover, subjectOfCover(member.label, statement), formOf(problem.network)),
  };
}

export async function decidePerturbed(task: Task, cancellation: Budget): Promise<Finding["outcome"]> {
  await prepareFor(task.problem);
  const [size] = task.problem.spec.epsilon;
  const outcome = await search(task, size, budgetOf(task.secondsEach, cancellation));
  return outcome.kind === "proved" ? reported(task, size, outcome) : outcome;
}

export async function measurePerturbed(
  task: Task,
  range: RadiusSearch,
  cancellation: Budget,
): Promise<Measurement> {
  await prepareFor(task.problem);
  const start = performance.now();
  const { isCounted, sizeOf } = PERTURBATIONS[statementOf(task.problem, task.member.position).perturbation];
  // The search keeps only its latest proof and its latest counterexample.
  let [covered, parameters]: [Covered | undefined, Parameters] = [undefined, {}];
  const probes: Probes = {
    async decide(size, budget) {
      const outcome = await search(task, size, budget);
      if (outcome.kind === "counterexample") parameters = outcome.parameters;
      if (outcome.kind !== "proved") return outcome;
      covered = outcome;
      return { kind: "proved", stage: outcome.stage, proof: "checked" };
    },
    shrink: (point: Point, size) => ({ point, parameters, radius: Math.min(size, sizeOf(parameters)) }),
  };
  const budget = budgetOf(task.secondsEach, cancellation);
  const { proved, refuted, reason } = await (isCounted ? searchCount : searchRadius)(probes, range, budget);
  return {
    proved: proved && covered && { ...reported(task, proved.radius, covered), radius: proved.radius },
    refuted,
    reason,
    seconds: (performance.now() - start) / 1000,
  };
}
