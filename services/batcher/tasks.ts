import { type Budget, budgetOf, isSpent } from "../../core/budget.js";
import { merged } from "../../core/merged.js";
import { TIMEOUT } from "../../core/outcome.js";
import { demand } from "../../job/demand.js";
import { type Posed, posedOf } from "../../job/goals.js";
import type { Problem } from "../../job/problem.js";
import { boxOf, familyOf } from "../../job/regions.js";
import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";
import type { InputRegion } from "../../regions/family.js";
import { type Columns, columnsOf, rowsOf } from "../../runtime/workers/columns.js";
import { decodePrefix } from "../../runtime/workers/prefix-bounds.js";
import { engineOf, prepareFor } from "../../runtime/workers/solvers.js";
import { questionOf } from "../../specifications/table.js";
import { decodeCheckpoint, encodeCheckpoint } from "./checkpoints.js";
import type { Finding, Measurement, Subject } from "./findings.js";
import { methodOf, type Refined } from "./method.js";
import { decidePastBars } from "./past-bars.js";
import { type Probes, searchCount, searchRadius } from "./radius-search.js";
import { reported } from "./reported.js";
import { shrink } from "./shrink.js";

// The batcher's work, as the worker threads run it.

export { boundOutputs } from "./bound-outputs.js";
export { worstPoint } from "./worst-points.js";
export type { Finding, Subject };

interface Task {
  readonly problem: Problem;
  readonly secondsEach: number;
  readonly minViolation: number;
}

const WARM_UP_SECONDS = 0.01;

const secondsSince = (start: number): number => (performance.now() - start) / 1000;

/** Builds this thread's engine, and runs its first steps once, so that they are compiled when the first batch comes. */
export function warmUp({ problem }: Pick<Task, "problem">, cancellation: Budget): void {
  const { outer } = boxOf(familyOf(problem, 0).at());
  engineOf(problem).prefixBounds(
    outer,
    Math.min(2, problem.network.layers.length),
    budgetOf(WARM_UP_SECONDS, cancellation),
  );
}

/** The joint step, if there is one, and then the refinement of each member that it leaves. */
export async function decide(
  task: Task & {
    members: Columns<Subject>;
    turnSeconds?: number;
    joint?: { splitLayer: number; seconds: number };
  },
  cancellation: Budget,
): Promise<{ findings: Columns<Finding>; jointSeconds: number }> {
  const { problem, joint, secondsEach, turnSeconds } = task;
  const members = rowsOf(task.members);
  const method = await methodOf(problem, task.minViolation);
  const prefixes = members.map(({ prefix }) => prefix && decodePrefix(prefix));

  const regionOf = ({ position }: Subject) => familyOf(problem, position).at();
  const { isByLabel } = questionOf(problem);
  const byLabel = new Map<number, Posed>();
  const pose = (member: Subject, region = () => regionOf(member)): Posed => {
    const posed = byLabel.get(member.label) ?? posedOf(problem, member, region);
    if (isByLabel) byLabel.set(member.label, posed);
    return posed;
  };

  const jointStart = performance.now();
  const jointly =
    joint &&
    method.proveJointly(
      prefixes.filter((prefix) => prefix !== undefined),
      joint.splitLayer,
      pose(members[0]).clauses,
      budgetOf(joint.seconds, cancellation),
    );
  const jointSeconds = joint ? secondsSince(jointStart) : 0;

  const ibpStart = performance.now();
  const byIbp = !isByLabel
    ? undefined
    : method.proveByIbp?.(
        members.map((member) => ({
          region: boxOf(regionOf(member)),
          property: pose(member).clauses,
        })),
        cancellation,
      );
  const ibpShare = byIbp ? secondsSince(ibpStart) / members.length : 0;

  const findings: Finding[] = [];
  for (const [j, member] of members.entries()) {
    const start = performance.now();
    const budget = budgetOf(secondsEach, cancellation);
    let made: InputRegion | undefined;
    const region = () => (made ??= regionOf(member));
    const posed = pose(member, region);
    demand(
      member.cuts.every(
        ({ value, at }) => value < posed.problem.network.outputs.start && Number.isFinite(at),
      ),
      "a cut must be at a finite value of an input or a neuron",
    );
    const cuts = member.cuts.map(
      ({ value, at, above }) => ({ value, at, side: above ? "above" : "below" }) as const,
    );
    const cleared = jointly?.[j].cleared ?? member.cleared?.positions;
    let outcome: Refined | undefined = jointly?.[j].outcome ?? byIbp?.[j];
    if (isSpent(budget)) outcome ??= { kind: "unknown", stage: "joint", reason: TIMEOUT };
    const turn = {
      from: member.checkpoint && decodeCheckpoint(member.checkpoint),
      until: turnSeconds === undefined ? undefined : budgetOf(turnSeconds),
    };
    const own = posed.problem === problem ? method : await methodOf(posed.problem, task.minViolation);
    outcome ??= await decidePastBars(posed, (property, isSecond) =>
      own.refine(region(), property, {
        budget,
        cuts,
        cleared,
        prefix: prefixes[j]?.bounds,
        hasTriedIbp: byIbp !== undefined,
        turn: isSecond ? undefined : turn,
      }),
    );
    findings.push({
      outcome:
        outcome.kind === "proved"
          ? reported(outcome, posed.problem, member.label, region)
          : (merged(outcome, {
              checkpoint:
                outcome.checkpoint && encodeCheckpoint(outcome.checkpoint, problem.spec.certificates),
            }) as Finding["outcome"]),
      cleared,
      seconds: ibpShare + secondsSince(start),
    });
  }
  return { findings: columnsOf(findings), jointSeconds };
}

/** The radius search for one input. */
export async function measure(
  task: Task & { member: Subject; search: RadiusSearch },
  cancellation: Budget,
): Promise<Measurement> {
  const { problem, member, search, secondsEach, minViolation } = task;
  await prepareFor(problem);
  const start = performance.now();
  const family = familyOf(problem, member.position);
  const posedAt = (radius: number) => posedOf(problem, member, () => family.at(radius));
  const probes: Probes = {
    async decide(radius, budget) {
      const posed = posedAt(radius);
      const method = await methodOf(posed.problem, minViolation);
      return decidePastBars(posed, (clauses) => method.refine(family.at(radius), clauses, { budget }));
    },
    shrink(witness) {
      const { problem, clauses, bars } = posedAt(witness.radius);
      return shrink(engineOf(problem), family, bars?.decisive ?? clauses, witness, minViolation);
    },
  };
  const { proved, refuted, reason } = await (family.isCounted ? searchCount : searchRadius)(
    probes,
    { ...search, timeout: problem.spec.timeoutSeconds },
    budgetOf(secondsEach, cancellation),
  );
  return {
    proved: proved && {
      ...reported(proved.outcome, posedAt(proved.radius).problem, member.label, () =>
        family.at(proved.radius),
      ),
      radius: proved.radius,
    },
    refuted,
    reason,
    seconds: secondsSince(start),
  };
}
