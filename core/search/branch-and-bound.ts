import { Branch } from "../certify/branch.js";
import type { CutPoint, OpenClause, Subdomain } from "../certify/subdomain.js";
import type { Hint } from "../certify/ties.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { LANES } from "../kernels/lane-kernels.js";
import { isRelu } from "../network/network.js";
import { descend } from "./attack.js";
import { BranchNode, nodeBytes, WorstFirst } from "./branch-node.js";
import { type NodeSource, Optimiser, type Pace } from "./optimiser.js";
import type { PseudoCosts } from "./pseudo-costs.js";
import { type SharedSplits, sharedSplitsOf } from "./shared-splits.js";
import { type LeafSolver, mustStop, OPEN_BYTES, type Task } from "./task.js";

const ROOT_PACE = { steps: 30, firstStep: 0.27 };
/** A few steps a subdomain, with more subdomains, close a tree sooner than bounds that have converged. Long ones undo the parent's. */
const PACE = { steps: 4, firstStep: 0.23 };
/** Steps shrink with the square root of the share of the root's gap that is left, or their noise would keep that gap open. This is the least share. */
const LEAST_GAP = 1e-3;
/** In steps: how often the scores are weighed and the subdomains' minimisers tried, and how often those are descended from. */
const LOOK_EVERY = 8;
const POLISH_EVERY = 128;
/** After this many steps both happen only a quarter as often, as the minimisers then hardly change. */
const EAGER_STEPS = 1024;
const POLISH = { steps: 8, firstStep: 0.3, lastStep: 0.05 };
/** A subdomain whose estimate is within this many times its noise of zero may hold a tie and nothing worse. */
const TIE_NOISES = 2 ** 13;
/** No splitting makes up for an allowance once a point's margin is under this share of it. */
const HOPELESS_SHARE = 0.75;
/** Adam's bounds lag once this many subdomains that it split to the end were closed by their linear programs. */
const LAGGING_LEAVES = 4;
const LEVELS_PER_LP = 3;
/** Where the splits are at an end and there is no linear program, Adam needs more steps to see them contradict each other. */
const MOST_RETRIES = 64;
/** After this many checks, no subdomain is expected to have less allowance than all of those had. */
const TELLING_CHECKS = 64;
const NONE = new Float32Array(0);

/** Which subdomains get a linear program, besides those with nothing left to split. `ifLagging` only finds out whether to ask for `regularly`. */
export type LpUse = "never" | "ifLagging" | "regularly";

/**
 * Branch and bound over splits of neurons on the loaded lanes, for several clauses at once (β-CROWN, Wang et al.
 * 2021). Complete given time and a leaf solver, since a subdomain with nothing left to split is a linear program.
 */
export class BranchAndBound implements NodeSource<OpenClause> {
  readonly keepsMultipliers = false;
  private readonly roots: BranchNode<OpenClause>[];
  /** The share of all trees that is closed, where a subdomain counts as half of its parent. */
  progress = 0;
  hasSplit = false;
  /** Whether it has met a subdomain that splits of ReLUs and a linear program do not decide. The tree may then be endless, or end open. */
  isIncomplete = false;
  /**
   * What it turned out to need: the whole network, if a subdomain had nothing left to split only because the
   * lanes are abridged, or regular linear programs. The search then ends.
   */
  lacks: "network" | "lps" | undefined;
  private readonly optimiser: Optimiser<OpenClause>;
  private readonly unbounded: BranchNode<OpenClause>[];
  private readonly open = new WorstFirst<BranchNode<OpenClause>>();
  private readonly deepest: BranchNode<OpenClause>[] = [];
  private unchecked: BranchNode<OpenClause>[] = [];
  private readonly neurons: Int32Array;
  /** The least bound of the subdomains that were given up. */
  private abandoned = Number.POSITIVE_INFINITY;
  private readonly checked = { count: 0, leastAllowance: Number.POSITIVE_INFINITY };
  private splits = true;
  private steps = 0;
  private solvedLeaves = 0;

  constructor(
    private readonly task: Task,
    private readonly subdomain: Subdomain,
    clauses: readonly OpenClause[],
    private readonly pseudoCosts?: PseudoCosts,
    private readonly lpUse: LpUse = "never",
  ) {
    this.neurons = task.lanes.neurons;
    this.roots = clauses.map((clause) => new BranchNode(clause, subdomain.branchOnClause(clause)));
    this.unbounded = [...this.roots];
    this.optimiser = new Optimiser(task.lanes, this);
  }

  /** Optimises the slopes of each clause's root, and splits nothing. */
  boundRoots(): void {
    this.splits = false;
    this.search(Number.POSITIVE_INFINITY);
    this.splits = true;
  }

  /** What `boundRoots` reached, by clause. One may hold a better bound from a search with single-neuron cuts. */
  rootBounds(): Map<number, number> {
    return new Map(this.roots.map(({ goal, bound }) => [goal.index, bound]));
  }

  /** Goes on for `work` more. Returns whether it has come to an end. */
  search(work: number): boolean {
    const { lanes } = this.task;
    const end = lanes.work + work;
    this.optimiser.restoreObjectives();
    while (lanes.work < end && !this.lacks && !mustStop(this.task)) {
      if (this.steps % LOOK_EVERY === 0) this.pseudoCosts?.weigh(this.neurons, lanes.tables.splitFactor);
      if (this.optimiser.step()) this.lookForCounterexamples();
      else if (this.unchecked.length > 0) this.check();
      else break;
    }
    this.check();
    return (
      lanes.work < end ||
      this.lacks !== undefined ||
      !this.roots.some(({ goal }) => this.subdomain.isOpen(goal))
    );
  }

  /** Tries the linear program's optimum in the worst subdomains as a counterexample. It is exact where Adam's is only near. */
  solveWorst(count: number): void {
    const subdomains = [...this.open.data.slice(0, count), ...this.unbounded, ...this.optimiser.subjects()];
    for (const subject of subdomains.sort((a, b) => a.bestBound - b.bestBound).slice(0, count)) {
      if (mustStop(this.task)) return;
      this.solve(subject);
    }
  }

  /** Of a tree whose goal is one form. */
  sharedSplits(): SharedSplits {
    return sharedSplitsOf(this.open.data, this.roots[0].goal.forms[0], this.task.lanes);
  }

  /** Call it when the lanes have been loaded again. False if they list other neurons, with which it cannot go on. */
  adoptLanes(): boolean {
    const { neurons } = this.task.lanes;
    this.unbounded.push(...this.optimiser.release());
    return neurons.length === this.neurons.length && neurons.every((neuron, k) => neuron === this.neurons[k]);
  }

  /** Where the worst open subdomain would be split. */
  firstSplit(): CutPoint | undefined {
    const [worst] = this.open.data;
    return worst && { value: this.neurons[worst.split], at: worst.at ?? 0 };
  }

  /** The least bound of the subdomains that are not closed. An estimate. */
  leastBound(): number {
    return [this.open.data, this.deepest, this.unbounded, this.unchecked, this.optimiser.subjects()]
      .flat()
      .reduce(
        (least, { bestBound, goal }) => Math.min(least, Math.max(bestBound, goal.bound)),
        this.abandoned,
      );
  }

  next(): BranchNode<OpenClause> | undefined {
    if (this.unbounded.length > 0 || !this.splits) return this.unbounded.pop();
    const parent = this.deepest.pop() ?? this.open.pop();
    if (parent === undefined) return undefined;
    const halves = parent.halve(this.neurons);
    const { count, leastAllowance } = this.checked;
    if (count >= TELLING_CHECKS)
      for (const half of halves) half.allowance = Math.max(half.allowance, leastAllowance);
    this.hasSplit = true;
    this.unbounded.push(halves[0]);
    return halves[1];
  }

  paceFor({ parent, goal }: BranchNode<OpenClause>): Pace {
    if (!parent) return ROOT_PACE;
    const gap = Math.max(LEAST_GAP, Math.min(1, parent.bound / goal.bound || 1));
    return { steps: PACE.steps, firstStep: PACE.firstStep * Math.sqrt(gap) };
  }

  maySplit(): boolean {
    return true;
  }

  settle(bounded: BranchNode<OpenClause>): void {
    const { parent, isActive, bound } = bounded;
    if (parent)
      this.pseudoCosts?.learn(this.neurons[parent.split], isActive, (bound - parent.bound) / parent.score);
    if (bounded.depth === 0) bounded.goal.bound = Math.max(bounded.goal.bound, bounded.bestBound);
    if (!bounded.isProved) this.reopen(bounded);
    else if (this.unchecked.push(bounded) === BOUND_LANES) this.check();
  }

  private reopen(bounded: BranchNode<OpenClause>): void {
    if (bounded.at !== undefined) this.isIncomplete = true;
    if (this.isHopeless(bounded)) {
      this.abandoned = Math.min(this.abandoned, bounded.bestBound);
      return;
    }
    const mayBeTie = bounded.split < 0 || bounded.bound > -TIE_NOISES * bounded.noise;
    if (mayBeTie && this.closeTie(bounded)) return;
    const isDue = this.lpUse === "regularly" && bounded.depth % LEVELS_PER_LP === LEVELS_PER_LP - 1;
    const solution = bounded.split < 0 || isDue ? this.solve(bounded) : undefined;
    if (solution && this.closeByLp(bounded, solution)) {
      if (this.lpUse === "ifLagging" && ++this.solvedLeaves === LAGGING_LEAVES) this.lacks ??= "lps";
      return;
    }
    if (bounded.split < 0) bounded.split = this.firstFreeNeuron(bounded);
    if (bounded.split < 0 && !solution) {
      this.isIncomplete = true;
      if (bounded.retries++ < MOST_RETRIES) {
        this.unbounded.push(bounded);
        return;
      }
    }
    if (bounded.split < 0) {
      // With nothing to split, the subdomain stays unclosed, and so does its clause.
      if (this.task.lanes.detail === "abridged") this.lacks = "network";
      this.abandoned = Math.min(this.abandoned, bounded.bestBound);
      return;
    }
    const isFull = this.open.length * nodeBytes(this.neurons, this.task.lanes.nonlinear.count) > OPEN_BYTES;
    if (isFull) this.deepest.push(bounded);
    else this.open.push(bounded);
  }

  /** The region will get no proof, and the subdomain holds no clear counterexample. */
  private isHopeless({ bound, noise, allowance }: BranchNode<OpenClause>): boolean {
    const { intervals, witnesses } = this.task;
    // An interval could be split for ever around a tie.
    if (this.isIncomplete && witnesses.leastEstimate < noise && bound > -TIE_NOISES * noise) return true;
    if (intervals.network.rounding === undefined) return false;
    return bound > noise && witnesses.leastEstimate < HOPELESS_SHARE * allowance;
  }

  private closeTie(subject: BranchNode<OpenClause>, hint?: Hint): boolean {
    return subject.branch.closeTie(hint) && this.noteClosed(subject);
  }

  private firstFreeNeuron(subject: BranchNode<OpenClause>): number {
    const taken = new Set(subject.branch.phases().map(({ neuron }) => neuron));
    return this.neurons.findIndex((neuron) => this.task.intervals.isUnstable(neuron) && !taken.has(neuron));
  }

  /** Re-evaluates in float64 the bounds that float32 found to be above zero. */
  private check(): void {
    const unchecked = this.unchecked;
    this.unchecked = [];
    const { intervals, lanes, witnesses } = this.task;
    const proposals = unchecked.map(({ branch, weights, multipliers = NONE, neuronCutWeights }) => ({
      branch,
      weights,
      multipliers,
      neuronCutWeights,
    }));
    Branch.check(proposals, this.neurons, lanes.neuronCuts).forEach((bound, k) => {
      const subject = unchecked[k];
      const allowance = intervals.allowances[k];
      this.checked.count++;
      this.checked.leastAllowance = Math.min(this.checked.leastAllowance, allowance);
      // As a parent it may live long, and would keep a slab.
      subject.multipliers = subject.neuronCutWeights = undefined;
      if (bound > 0 && this.noteClosed(subject)) return;
      // The estimate was too high, so this subdomain and its halves must clear zero by more.
      subject.allowance = 1.01 * allowance;
      if (subject.isProved)
        subject.noise = Math.max(4 * subject.noise, 2 * (subject.bound - bound - allowance));
      // What an abridged network leaves out is then as large as the whole margin, so no split makes up for it.
      if (lanes.detail === "abridged" && subject.noise > witnesses.leastEstimate) this.lacks = "network";
      this.unbounded.push(subject);
    });
  }

  private closeByLp(leaf: BranchNode<OpenClause>, solution: NonNullable<ReturnType<LeafSolver>>): boolean {
    const { intervals } = this.task;
    const live = intervals.layers
      .filter(isRelu)
      .flatMap(({ start, end }) => Array.from({ length: end - start }, (_, k) => start + k))
      .filter((neuron) => intervals.tables.upper[neuron] >= 0);
    const multipliers = Float32Array.from(live, (neuron) => solution.multipliers[neuron]);
    const [bound] = Branch.check(
      [{ branch: leaf.branch, weights: solution.weights, multipliers }],
      Int32Array.from(live),
    );
    return bound > 0 ? this.noteClosed(leaf) : this.closeTie(leaf, solution);
  }

  /** Solves a subdomain's linear program, and tries its optimum as a counterexample. */
  private solve(subject: BranchNode<OpenClause>): ReturnType<LeafSolver> {
    const { intervals, leafSolver, budget, witnesses } = this.task;
    const solution = leafSolver?.(
      intervals.network,
      subject.branch.bounds(),
      subject.goal.clause,
      budget,
      intervals.ball,
    );
    if (solution?.point) witnesses.offer(solution.point);
    return solution;
  }

  private noteClosed(leaf: BranchNode<OpenClause>): true {
    leaf.parameters = leaf.nonlinear = undefined;
    this.progress += 2 ** -leaf.depth / this.roots.length;
    return true;
  }

  /** The mean minimiser of a subdomain's relaxation is often near a counterexample that no gradient leads to. */
  private lookForCounterexamples(): void {
    const { lanes, attacks } = this.task;
    const rarity = ++this.steps > EAGER_STEPS ? 4 : 1;
    if (this.steps % (rarity * LOOK_EVERY) !== 0) return;
    const polishes = attacks && this.steps % (rarity * POLISH_EVERY) === 0;
    lanes.tables.exact.set(lanes.tables.meanInput.subarray(0, lanes.inputCount * LANES));
    const aims = this.optimiser.aims().map((goal) => goal?.forms);
    descend(this.task, aims, polishes ? POLISH : { ...POLISH, steps: 0 });
    if (polishes) this.optimiser.restoreObjectives();
  }
}
