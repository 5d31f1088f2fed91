import { LANES, MOMENT_DECAY, VARIANCE_DECAY } from "../kernels/lane-kernels.js";
import type { Case, Goal } from "./case-tree.js";
import type { Lanes } from "./lanes.js";
import { reweighed } from "./reweigh.js";

/** Hands out cases to bound, and takes them back. */
export interface CaseSource<G extends Goal> {
  /** Undefined if there is none just now. */
  next(): Case<G> | undefined;
  stepsFor(pending: Case<G>): number;
  /** The case has its bound, and its split unless that bound is above zero. */
  settle(bounded: Case<G>): void;
  /** Whether to keep μ for a case whose bound is not above zero. */
  readonly keepsMultipliers: boolean;
}

interface Occupant<G extends Goal> {
  readonly subject: Case<G>;
  readonly steps: number;
  step: number;
  weights: readonly number[];
}

const FIRST_STEP = 0.27;
const STEP_DECAY = 0.95;
/** A split multiplier's least step moves the bound by about this share of its distance from zero. */
const UNIT_SHARE = 0.05;
/** In the objective's unit: the distance that a root is taken to have, and the rounding of an estimate. */
const ROOT_DISTANCE = 2 ** -6;
const NOISE = 2 ** -23;

/**
 * Raises the lower bounds of cases by projected Adam on their slopes and split multipliers (β-CROWN,
 * Wang et al. 2021), each starting from its parent's. A lane takes the next case as soon as its own is
 * proved or out of steps, so no lane waits for the slowest.
 */
export class Optimiser<G extends Goal> {
  private readonly occupants: (Occupant<G> | undefined)[] = Array.from({ length: LANES });
  private readonly goals: (G | undefined)[] = Array.from({ length: LANES });

  constructor(
    private readonly lanes: Lanes,
    private readonly source: CaseSource<G>,
  ) {}

  /** The cases that are being bounded. */
  subjects(): Case<G>[] {
    return this.occupants.flatMap((occupant) => occupant?.subject ?? []);
  }

  /** The goal that each busy lane works on. */
  aims(): (G | undefined)[] {
    return this.occupants.map((occupant) => occupant?.subject.goal);
  }

  /** Call after something else has written the lanes' objectives. */
  restoreObjectives(): void {
    this.goals.fill(undefined);
    this.occupants.forEach((occupant, lane) => {
      if (occupant !== undefined) this.aim(lane, occupant);
    });
  }

  /** Takes one step in every lane. Returns false if there was nothing to do. */
  step(): boolean {
    const { step: stepSize, meanRate, bestBound, bound } = this.lanes.tables;
    let isBusy = false;
    for (let lane = 0; lane < LANES; lane++) {
      this.occupants[lane] ??= this.admit(lane);
      const occupant = this.occupants[lane];
      stepSize[lane] = 0;
      if (occupant === undefined) continue;
      isBusy = true;
      const count = ++occupant.step;
      const correction = Math.sqrt(1 - VARIANCE_DECAY ** count) / (1 - MOMENT_DECAY ** count);
      stepSize[lane] = FIRST_STEP * STEP_DECAY ** count * correction;
      meanRate[lane] = Math.max(1 / count, 0.15);
    }
    if (!isBusy) return false;

    this.lanes.pass("relaxedBackward");
    this.lanes.pass("relaxedForward");
    for (let lane = 0; lane < LANES; lane++) {
      const occupant = this.occupants[lane];
      if (occupant === undefined) continue;
      if (bound[lane] === bestBound[lane]) occupant.subject.weights = occupant.weights;
      if (this.lanes.bestBoundOf(lane) > occupant.subject.clearance || occupant.step >= occupant.steps)
        this.retire(lane, occupant.subject);
      else if (occupant.weights.length > 1) this.reweigh(lane, occupant);
    }
    return true;
  }

  private admit(lane: number): Occupant<G> | undefined {
    const subject = this.source.next();
    if (subject === undefined) return undefined;
    const { nodes, rootPhases, tables } = this.lanes;
    const { phase, parameter, moment, variance, chordSlope } = tables;
    const { parameters } = subject;
    for (let k = 0; k < nodes.length; k++) {
      const at = nodes[k] * LANES + lane;
      phase[at] = rootPhases[k];
      parameter[at] = parameters ? parameters[k] : rootPhases[k] === 0 ? chordSlope[nodes[k]] : 0;
      moment[at] = 0;
      variance[at] = 0;
    }
    for (let at = subject; at.parent !== undefined; at = at.parent) {
      phase[nodes[at.parent.split] * LANES + lane] = at.isActive ? 1 : -1;
    }
    tables.bestBound[lane] = Number.NEGATIVE_INFINITY;
    const occupant = { subject, steps: this.source.stepsFor(subject), step: 0, weights: subject.weights };
    this.aim(lane, occupant);
    const unit = this.lanes.units[lane];
    tables.unit[lane] = UNIT_SHARE * (subject.parent ? Math.abs(subject.parent.bound) / unit : ROOT_DISTANCE);
    subject.noise = Math.max(subject.noise, NOISE * unit);
    return occupant;
  }

  private aim(lane: number, { subject: { goal }, weights }: Occupant<G>): void {
    if (this.goals[lane] !== goal || weights.length > 1) this.lanes.setObjective(lane, goal.forms, weights);
    this.goals[lane] = goal;
  }

  /** An exponentiated-gradient step on the weights of a clause's conditions. */
  private reweigh(lane: number, occupant: Occupant<G>): void {
    const values = occupant.subject.goal.forms.map((form) => this.lanes.valueOf(lane, form, false));
    const revived = occupant.weights.map((weight) => weight + 1e-3);
    occupant.weights = reweighed(revived, values);
    this.aim(lane, occupant);
  }

  private retire(lane: number, subject: Case<G>): void {
    this.occupants[lane] = undefined;
    subject.bound = this.lanes.bestBoundOf(lane);
    const { isProved } = subject;
    if (isProved || this.source.keepsMultipliers) subject.multipliers = this.lanes.multipliersOf(lane);
    if (isProved && this.lanes.ceilings) subject.ceilingWeights = this.lanes.ceilingWeightsOf(lane);
    if (!isProved) {
      subject.parameters = this.parametersOf(lane);
      subject.split = this.costliestNeuron(lane);
    }
    this.source.settle(subject);
  }

  private parametersOf(lane: number): Float32Array {
    const { nodes } = this.lanes;
    const { parameter } = this.lanes.tables;
    const column = new Float32Array(nodes.length);
    for (let k = 0; k < nodes.length; k++) column[k] = parameter[nodes[k] * LANES + lane];
    return column;
  }

  /**
   * The free neuron whose chord costs the bound most (the intercept score of BaBSR, Bunel et al. 2020).
   * A neuron that is bounded from below costs nothing at its best slope, and counts only as a last resort.
   */
  private costliestNeuron(lane: number): number {
    const { nodes, tables } = this.lanes;
    const { phase, lambda, chordOffset } = tables;
    let [costliest, highest] = [-1, 0];
    for (let k = 0; k < nodes.length; k++) {
      const at = nodes[k] * LANES + lane;
      // Without branches, because the sign of λ cannot be predicted.
      const cost =
        (1.001 * Math.abs(lambda[at]) - lambda[at]) * chordOffset[nodes[k]] * (1 - Math.abs(phase[at]));
      if (cost > highest) {
        costliest = k;
        highest = cost;
      }
    }
    return costliest;
  }
}
