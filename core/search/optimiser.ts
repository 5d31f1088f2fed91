import { LANES, MOMENT_DECAY, VARIANCE_DECAY } from "../kernels/lane-kernels.js";
import type { BranchNode, Goal } from "./branch-node.js";
import type { Lanes } from "./lanes.js";
import { nonlinearSplits } from "./nonlinear-split.js";
import { revived, reweighed } from "./reweigh.js";
import { Slab } from "./slab.js";

/** The most steps that a subdomain takes, and the size of its first. */
export interface Pace {
  readonly steps: number;
  readonly firstStep: number;
}

/** Hands out subdomains to bound, and takes them back. */
export interface NodeSource<G extends Goal> {
  /** Undefined if there is none just now. */
  next(): BranchNode<G> | undefined;
  paceFor(pending: BranchNode<G>): Pace;
  /** The subdomain has its bound, and its split unless that bound is above zero. */
  settle(bounded: BranchNode<G>): void;
  /** Whether a subdomain that is not proved may yet be split. */
  maySplit(bounded: BranchNode<G>): boolean;
  /** Whether to keep μ for a subdomain whose bound is not above zero. */
  readonly keepsMultipliers: boolean;
}

interface Occupant<G extends Goal> {
  readonly subject: BranchNode<G>;
  readonly pace: Pace;
  step: number;
  weights: readonly number[];
}

interface Seat<G extends Goal> {
  readonly lane: number;
  readonly subject: BranchNode<G>;
}

const STEP_DECAY = 0.95;
/** A new split's multiplier starts from zero, however near its best the other parameters are. */
const FIRST_BETA_STEP = 1.25;
/** A split multiplier's least step moves the bound by about this share of its distance from zero. */
const UNIT_SHARE = 0.05;
/** In the objective's unit: the distance that a root is taken to have, and the rounding of an estimate. */
const ROOT_DISTANCE = 2 ** -6;
const NOISE = 2 ** -23;
/** Unlike a ReLU, an interval can be split without end. A certificate holds a tree of this depth. */
const DEEPEST = 900;

/**
 * Raises the lower bounds of subdomains by projected Adam on their slopes and split multipliers (β-CROWN,
 * Wang et al. 2021), each starting from its parent's. A lane takes the next subdomain as soon as its own is
 * proved or out of steps, so no lane waits for the slowest.
 */
export class Optimiser<G extends Goal> {
  private readonly occupants: (Occupant<G> | undefined)[] = Array.from({ length: LANES });
  private readonly goals: (G | undefined)[] = Array.from({ length: LANES });
  private readonly multiplierSlab = new Slab();
  private readonly parameterSlab = new Slab();

  constructor(
    private readonly lanes: Lanes,
    private readonly source: NodeSource<G>,
  ) {}

  /** The subdomains that are being bounded. */
  subjects(): BranchNode<G>[] {
    return this.occupants.flatMap((occupant) => occupant?.subject ?? []);
  }

  /** Empties the lanes, and returns their subdomains, which have no bounds yet. */
  release(): BranchNode<G>[] {
    const subjects = this.subjects();
    this.occupants.fill(undefined);
    return subjects;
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
    const { lanes, occupants } = this;
    const { step: stepSize, betaStep, meanRate, bestBound, bound } = lanes.tables;
    this.fillLanes();
    let isBusy = false;
    for (let lane = 0; lane < LANES; lane++) {
      const occupant = occupants[lane];
      stepSize[lane] = betaStep[lane] = 0;
      if (occupant === undefined) continue;
      isBusy = true;
      const count = ++occupant.step;
      const correction = Math.sqrt(1 - VARIANCE_DECAY ** count) / (1 - MOMENT_DECAY ** count);
      const rate = STEP_DECAY ** count * correction;
      stepSize[lane] = occupant.pace.firstStep * rate;
      betaStep[lane] = FIRST_BETA_STEP * rate;
      meanRate[lane] = Math.max(1 / count, 0.15);
    }
    if (!isBusy) return false;

    lanes.pass("relaxedBackward");
    lanes.pass("relaxedForward");
    const done: Seat<G>[] = [];
    for (let lane = 0; lane < LANES; lane++) {
      const occupant = occupants[lane];
      if (occupant === undefined) continue;
      const { subject } = occupant;
      if (bound[lane] === bestBound[lane]) subject.weights = occupant.weights;
      if (lanes.bestBoundOf(lane) > subject.clearance || occupant.step >= occupant.pace.steps)
        done.push({ lane, subject });
      else if (occupant.weights.length > 1) this.reweigh(lane, occupant);
    }
    this.retire(done);
    return true;
  }

  /** All at once, because the numbers of all lanes for one neuron share a cache line. */
  private fillLanes(): void {
    const { lanes, occupants } = this;
    const { chosen, relaxed: runs, phase, bestBound, unit: units } = lanes.tables;
    const { nodes } = lanes;
    const seats: Seat<G>[] = [];
    for (let lane = 0; lane < LANES; lane++) {
      const subject = occupants[lane] ? undefined : this.source.next();
      if (subject === undefined) continue;
      chosen[seats.length] = lane;
      runs.set(subject.parameters ?? lanes.firstParameters, seats.length * nodes.length);
      seats.push({ lane, subject });
    }
    if (seats.length === 0) return;
    lanes.kernels.admit(seats.length, nodes.length);
    if (lanes.nonlinear.count)
      lanes.nonlinear.admit(
        seats.map(({ lane, subject }) => ({
          lane,
          phases: subject.branch.phases(),
          from: subject.nonlinear,
        })),
      );
    for (const { lane, subject } of seats) {
      for (let at = subject; at.parent !== undefined; at = at.parent)
        if (at.parent.at === undefined) phase[nodes[at.parent.split] * LANES + lane] = at.isActive ? 1 : -1;
      bestBound[lane] = Number.NEGATIVE_INFINITY;
      const occupant = { subject, pace: this.source.paceFor(subject), step: 0, weights: subject.weights };
      occupants[lane] = occupant;
      this.aim(lane, occupant);
      const unit = lanes.units[lane];
      units[lane] = UNIT_SHARE * (subject.parent ? Math.abs(subject.parent.bound) / unit : ROOT_DISTANCE);
      subject.noise = Math.max(subject.noise, NOISE * unit);
    }
  }

  private aim(lane: number, { subject: { goal }, weights }: Occupant<G>): void {
    if (this.goals[lane] !== goal || weights.length > 1) this.lanes.setObjective(lane, goal.forms, weights);
    this.goals[lane] = goal;
  }

  /** An exponentiated-gradient step on the weights of a clause's conditions. */
  private reweigh(lane: number, occupant: Occupant<G>): void {
    const values = occupant.subject.goal.forms.map((form) => this.lanes.valueOf(lane, form, false));
    occupant.weights = reweighed(revived(occupant.weights), values);
    this.aim(lane, occupant);
  }

  private retire(seats: readonly Seat<G>[]): void {
    if (seats.length === 0) return;
    const { lanes, source } = this;
    const {
      chosen,
      costliest,
      highestCost,
      splitFactor,
      relaxed: parameters,
      mu: multipliers,
    } = lanes.tables;
    const { length } = lanes.nodes;
    for (const [c, { lane }] of seats.entries()) chosen[c] = lane;
    lanes.kernels.retire(seats.length, length);
    seats.forEach(({ lane, subject }, c) => {
      this.occupants[lane] = undefined;
      subject.bound = lanes.bestBoundOf(lane);
      const { isProved } = subject;
      const [start, end] = [c * length, (c + 1) * length];
      if (isProved || source.keepsMultipliers)
        subject.multipliers = this.multiplierSlab.copyOf(multipliers.subarray(start, end));
      if (isProved && lanes.neuronCuts) subject.neuronCutWeights = lanes.neuronCutWeightsOf(lane);
      if (!isProved) {
        // A search keeps a few of its open subdomains for long, and each would keep a slab.
        subject.parameters = source.keepsMultipliers
          ? this.parameterSlab.copyOf(parameters.subarray(start, end))
          : parameters.slice(start, end);
        subject.split = costliest[lane];
        subject.score = (highestCost[lane] * lanes.units[lane]) / (2 * splitFactor[subject.split]);
        subject.at = undefined;
      }
    });
    if (lanes.nonlinear.count)
      this.retireNonlinear(seats.filter(({ subject }) => !subject.isProved && source.maySplit(subject)));
    for (const { subject } of seats) source.settle(subject);
  }

  /** A smooth value or a factor is split if its relaxation costs more than any ReLU's. */
  private retireNonlinear(seats: readonly Seat<G>[]): void {
    if (seats.length === 0) return;
    const { nonlinear, tables, units } = this.lanes;
    const { highestCost, splitFactor } = tables;
    const lanes = seats.map(({ lane }) => lane);
    const [parameters, choices] = [nonlinear.parametersOf(lanes), nonlinearSplits(nonlinear, tables, lanes)];
    seats.forEach(({ lane, subject }, c) => {
      subject.nonlinear = parameters[c];
      const choice = subject.depth < DEEPEST ? choices[c] : undefined;
      if (choice === undefined || 2 * choice.cost * splitFactor[choice.place] <= highestCost[lane]) return;
      [subject.split, subject.at, subject.score] = [choice.place, choice.at, choice.cost * units[lane]];
    });
  }
}
