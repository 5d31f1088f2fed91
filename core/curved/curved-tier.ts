import { type Budget, isSpent } from "../budget.js";
import { LANES } from "../kernels/lane-kernels.js";
import type { Box } from "../network/box.js";
import type { Network } from "../network/network.js";
import type { Property } from "../network/property.js";
import { WITHIN_ROUNDING } from "../network/rounding.js";
import { type Outcome, TIMEOUT } from "../outcome.js";
import type { ShapeBound } from "../regions/bound-shape.js";
import { emptyDraft } from "../search/task.js";
import { type AttackTask, CurvedAttack } from "./attack.js";
import { CurvedBounds } from "./bounds.js";
import { Optimiser } from "./optimiser.js";
import { freeInputsOf, splitInputs } from "./split-inputs.js";
import { splitValues } from "./split-values.js";
import { refuteBySlopes, refuteByTightening, refuteLinearly, SLOPE_STEPS } from "./stages.js";
import { type CurvedTask, type Goal, isFull } from "./task.js";

const SHORT_ATTACK = { steps: 6, lanes: 3 };
const LONG_ATTACK = { steps: 40, lanes: LANES };
/** With no more free inputs than this, it is the inputs that are cut. */
const FEW_INPUTS = 16;
/** With no more than this, cuts find a counterexample sooner than the attack does. */
const VERY_FEW_INPUTS = 2;

const UNBOUNDED =
  "a value cannot be bounded: it is too large, or may lie outside the domain of a division, root or logarithm";
const TOO_CLOSE = "the margin is too close to zero for the bounds to decide";
const TOO_LONG = "the proof is too large for a certificate";

export interface Question extends AttackTask {
  readonly box: Box;
  readonly property: Property;
  readonly attacks: boolean;
  readonly certificates: boolean;
}

/** Decides regions for a network with curves or products of values. docs/curves.md describes the steps. */
export class CurvedTier {
  private readonly bounds: CurvedBounds;
  private readonly optimiser: Optimiser;
  readonly attack: CurvedAttack;

  constructor(network: Network) {
    this.bounds = new CurvedBounds(network);
    this.optimiser = new Optimiser(this.bounds);
    this.attack = new CurvedAttack(network);
  }

  decide(question: Question): Outcome {
    const { bounds, optimiser } = this;
    const { box, property, witnesses, attacks, budget } = question;
    const task: CurvedTask = {
      ...question,
      bounds,
      optimiser,
      keepsProof: question.certificates,
      proofBytes: 0,
    };
    const proof = emptyDraft();
    const proved = (stage: string): Outcome => ({
      kind: "proved",
      stage,
      proof: "checked",
      ...(task.keepsProof && { certificate: { kind: "single", proof } }),
    });
    const unproved = (stage: string, reason: string): Outcome => {
      if (witnesses.point) return { kind: "counterexample", stage, point: witnesses.point };
      return { kind: "unknown", stage, reason: isSpent(budget) ? TIMEOUT : isFull(task) ? TOO_LONG : reason };
    };
    const attackEnds = (goals: readonly Goal[], schedule: typeof SHORT_ATTACK): boolean => {
      const clauses = goals.map(({ clause }) => clause);
      if (attacks) this.attack.run(task, box, clauses, schedule);
      return witnesses.point !== undefined;
    };
    const freeInputs = freeInputsOf(box).length;
    const hasFewInputs = freeInputs <= FEW_INPUTS;

    const all = this.goalsOf(property);
    // With few inputs, most rows fold away, and a sweep costs less than the attack.
    if (!hasFewInputs && attackEnds(all, SHORT_ATTACK)) return unproved("attack", TIMEOUT);
    bounds.load(box);
    let goals: readonly Goal[] | undefined = refuteLinearly(task, proof, all);
    if (goals === undefined) {
      if (attackEnds(all, LONG_ATTACK)) return unproved("attack", TIMEOUT);
      const isProved = hasFewInputs && splitInputs(task, proof, all, box) === "proved";
      return isProved ? proved("branch") : unproved("linear", UNBOUNDED);
    }
    if (goals.length === 0) return proved("linear");

    const needsAttack = freeInputs > VERY_FEW_INPUTS;
    if (hasFewInputs && needsAttack && attackEnds(goals, SHORT_ATTACK)) return unproved("attack", TIMEOUT);

    optimiser.load();
    goals = refuteBySlopes(task, proof, goals, SLOPE_STEPS);
    if (goals.length === 0) return proved("slopes");
    if (needsAttack && attackEnds(goals, LONG_ATTACK)) return unproved("attack", TIMEOUT);
    if (!hasFewInputs) {
      goals = refuteByTightening(task, proof, goals);
      if (goals === undefined) return unproved("slopes", UNBOUNDED);
      if (goals.length === 0) return proved("slopes");
    }
    witnesses.offer(goals[0].solution?.point ?? box.lower);
    const ending = hasFewInputs
      ? splitInputs(task, proof, goals, bounds.save())
      : splitValues(task, proof, goals);
    return ending === "proved"
      ? proved("branch")
      : unproved("branch", bounds.network.rounding ? WITHIN_ROUNDING : TOO_CLOSE);
  }

  /** The first of those steps alone, for a box that the caller can divide. */
  boundBox(box: Box, property: Property, budget: Budget, keepsProof: boolean): ShapeBound {
    const [{ bounds }, proof] = [this, emptyDraft()];
    bounds.load(box);
    const open = refuteLinearly({ bounds, budget, keepsProof, proofBytes: 0 }, proof, this.goalsOf(property));
    return open?.length === 0 ? { proof } : {};
  }

  private goalsOf(property: Property): Goal[] {
    const stage = this.bounds.stages[this.bounds.stages.length - 1];
    return property.map((clause, index) => ({
      index,
      clause,
      objectives: clause.map(({ coefficients, offset }) => ({
        stage,
        offset,
        terms: coefficients.flatMap((factor, o) =>
          factor === 0 ? [] : [[stage.start + o, factor] as const],
        ),
      })),
    }));
  }
}
