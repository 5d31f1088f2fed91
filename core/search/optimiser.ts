import { LANES, MOMENT_DECAY, VARIANCE_DECAY } from "../kernels/lane-kernels.js";
import type { Case, Goal } from "./case-tree.js";
import type { Lanes } from "./lanes.js";
import { T } from "./tuning.js";

/** Hands out cases to bound, and takes them back. */
export interface CaseSource<G extends Goal> {
  /** Undefined if there is none just now. */
  next(): Case<G> | undefined;
  stepsFor(pending: Case<G>): number;
  /** The case has its bound, and its candidates unless that bound is above zero. */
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

const CANDIDATES = 8;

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
      stepSize[lane] = (occupant.subject.depth === 0 ? T.rootStep : T.step) * T.decay ** count * correction;
      meanRate[lane] = Math.max(1 / count, 0.15);
    }
    if (!isBusy) return false;

    this.lanes.pass("relaxedBackward");
    this.lanes.pass("relaxedForward");
    for (let lane = 0; lane < LANES; lane++) {
      const occupant = this.occupants[lane];
      if (occupant === undefined) continue;
      if (bound[lane] === bestBound[lane]) occupant.subject.weights = occupant.weights;
      if (bestBound[lane] > occupant.subject.clearance || occupant.step >= occupant.steps)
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
      phase[nodes[at.split] * LANES + lane] = at.isActive ? 1 : -1;
    }
    if (subject.parent !== undefined && parameters === subject.parent.parameters) {
      parameter[nodes[subject.split] * LANES + lane] = 0;
    }
    tables.bestBound[lane] = Number.NEGATIVE_INFINITY;
    tables.unit[lane] = T.unit * Math.abs(subject.parent?.bound ?? 1);
    const occupant = { subject, steps: this.source.stepsFor(subject), step: 0, weights: subject.weights };
    this.aim(lane, occupant);
    return occupant;
  }

  private aim(lane: number, { subject: { goal }, weights }: Occupant<G>): void {
    if (this.goals[lane] !== goal || weights.length > 1) this.lanes.setObjective(lane, goal.forms, weights);
    this.goals[lane] = goal;
  }

  /** An exponentiated-gradient step on the weights of a clause's conditions. */
  private reweigh(lane: number, occupant: Occupant<G>): void {
    const values = occupant.subject.goal.forms.map((form) => this.lanes.valueOf(lane, form, false));
    const largest = Math.max(...values);
    const spread = largest - Math.min(...values) || 1;
    const raised = occupant.weights.map(
      (weight, k) => (weight + 1e-3) * Math.exp((values[k] - largest) / spread),
    );
    const total = raised.reduce((sum, weight) => sum + weight);
    occupant.weights = raised.map((weight) => weight / total);
    this.aim(lane, occupant);
  }

  private retire(lane: number, subject: Case<G>): void {
    const { bestBound, bestMu, parameter } = this.lanes.tables;
    this.occupants[lane] = undefined;
    subject.bound = bestBound[lane];
    const { isProved } = subject;
    if (isProved || this.source.keepsMultipliers) subject.multipliers = this.read(bestMu, lane);
    if (!isProved) {
      subject.parameters = this.read(parameter, lane);
      this.rank(lane, subject);
    }
    this.source.settle(subject);
  }

  private read(table: Float32Array, lane: number): Float32Array {
    const { nodes } = this.lanes;
    const column = new Float32Array(nodes.length);
    for (let k = 0; k < nodes.length; k++) column[k] = table[nodes[k] * LANES + lane];
    return column;
  }

  /** Scores each free neuron by what its relaxation costs the bound, at its worst and at the mean minimiser. */
  private rank(lane: number, subject: Case<G>): void {
    const { nodes, tables } = this.lanes;
    const { phase, lambda, chordOffset } = tables;
    const candidates: number[] = [];
    const scores: number[] = [];
    for (let k = 0; k < nodes.length; k++) {
      const node = nodes[k];
      const at = node * LANES + lane;
      if (phase[at] !== 0) continue;
      const score = Math.max(-lambda[at], 1e-3 * lambda[at]) * chordOffset[node];
      if (!(score > (scores[CANDIDATES - 1] ?? 0))) continue;
      let place = Math.min(scores.length, CANDIDATES - 1);
      for (; place > 0 && scores[place - 1] < score; place--) {
        scores[place] = scores[place - 1];
        candidates[place] = candidates[place - 1];
      }
      scores[place] = score;
      candidates[place] = k;
    }
    subject.candidates = candidates;
    subject.scores = scores;
  }
}
