import type { Box } from "../core/network/box.js";
import type { Layer, Network } from "../core/network/network.js";
import type { Claim, Dual, Proof } from "../core/network/proof.js";
import { oneHotLayerOf, type Shape, type SubregionProof } from "../core/network/subregion.js";
import { BallBound } from "./ball-bound.js";
import { CategoryBound } from "./category-bound.js";
import { DualBound } from "./dual-bound.js";
import { ForwardBound } from "./forward-bound.js";
import { Intervals } from "./intervals.js";
import { kernelsFor } from "./kernels.js";
import { placesOf } from "./places.js";
import { demand, isIndex, Rejection } from "./rejection.js";
import type { ReluRule } from "./relaxations.js";
import { RemainderBound } from "./remainder-bound.js";
import { type Aim, demandRefuted, isRefutedByRow, signedTermsOf, type Target, targetsOf } from "./targets.js";

const PLAIN_DUAL: Dual = {
  kind: "dual",
  weights: [1],
  neurons: new Int32Array(),
  multipliers: new Float32Array(),
};

/** Follows the proofs of core/network/proof.ts on one network. Whatever is not shown throws a `Rejection`. */
export class ProofChecker {
  private readonly intervals: Intervals;
  private readonly dualBound: DualBound;
  private readonly places: Int32Array;

  constructor(
    readonly network: Network,
    reluRule: ReluRule = "own",
  ) {
    this.intervals = new Intervals(network, kernelsFor(network), reluRule);
    this.dualBound = new DualBound(this.intervals);
    this.places = placesOf(network);
  }

  /** Returns only if the aim holds on the whole box, or on its part of the shape that has one of the proof's categories. */
  checkBox(box: Box, aim: Aim, proof: SubregionProof, shape?: Shape): void {
    const clauses = targetsOf(aim, this.network);
    this.intervals.load(box);
    const layer = shape?.kind === "sparse" && oneHotLayerOf(this.network, shape);
    const cuts = layer ? new CategoryBound(this.intervals, shape.groups, layer) : undefined;
    this.dualBound.within = shape && { shape, cuts, categories: proof.categories };
    this.checkCase(proof, clauses, [...clauses.keys()], box);
  }

  /** Bounds on the inputs and on the activations of the first `layerCount` layers, from one bound pass. */
  activationsOn(box: Box, claims: readonly Claim[], layerCount: number): Box {
    this.intervals.load(box);
    this.dualBound.within = undefined;
    demand(this.boundLayers(claims, layerCount), "the claims contradict each other");
    this.intervals.activateUpTo(this.intervals.layers[layerCount].start);
    const { lower, upper } = this.intervals.save();
    for (const layer of this.network.layers.slice(0, layerCount))
      for (let i = layer.start; i < layer.end; i++)
        [lower[i], upper[i]] = this.intervals.activationOf(i, layer);
    return { lower, upper };
  }

  /** `around` has the inputs' intervals at the last bound pass. */
  private checkCase(
    proof: SubregionProof,
    clauses: readonly Target[],
    open: readonly number[],
    around: Box,
  ): void {
    const { intervals, network } = this;
    const { intermediateBounds, forward, refutations, cases } = proof;
    demand(
      refutations.every(({ clause }) => isIndex(clause, 0, clauses.length)),
      "a refutation names no clause",
    );
    if (forward) {
      const end = network.layers[forward.layers - 1]?.end ?? 0;
      demand(
        intermediateBounds[0]?.every(({ neuron }) => neuron >= end),
        "forward bounds need a first bound pass without claims about their layers",
      );
      const shape = this.dualBound.within?.shape;
      const segment = shape?.kind === "segment" ? shape : undefined;
      if (!new ForwardBound(intervals, this.places, forward, segment).boundLayers()) return;
    }

    const hasPasses = intermediateBounds.length > 0;
    const refuted = new Set<number>();
    const outputs = intervals.layers[network.layers.length];
    /** Like a bound pass, it returns false if the case has no points. */
    const tryRefutations = (): boolean => {
      if (!intervals.measure(outputs, true)) return false;
      const goals = refutations
        .filter(({ clause }) => !refuted.has(clause))
        .map(({ clause, argument }) => ({ ...clauses[clause], argument, index: clause }));
      const remainders = RemainderBound.on(intervals, hasPasses ? intervals : around);
      const failures = this.dualBound.failuresAmong(goals, outputs, remainders);
      for (const goal of goals) if (!failures.has(goal)) refuted.add(goal.index);
      return true;
    };
    // Default multipliers can do worse on narrower intervals, so a refutation may hold after any bound pass.
    for (const claims of intermediateBounds)
      if (!this.boundLayers(claims, network.layers.length) || !tryRefutations()) return;
    // A proof that only cuts needs no bounds: an activation may have none until its case is small enough.
    const mustMeasure = !hasPasses && (refutations.length > 0 || proof.inner !== undefined);
    if (mustMeasure && !(network.layers.every((layer) => intervals.measure(layer)) && tryRefutations()))
      return;
    for (const { clause } of refutations) {
      demandRefuted(refuted.has(clause) || isRefutedByRow(clauses[clause], intervals), clauses, clause);
      refuted.add(clause);
    }

    if (proof.inner) {
      const balls = new BallBound(intervals, this.dualBound.within?.shape, proof.inner);
      for (const dual of proof.inner.duals) {
        const { clause } = dual;
        const terms = signedTermsOf(clauses[clause]);
        demandRefuted(terms !== undefined && balls.shows(terms, dual), clauses, clause);
        refuted.add(clause);
      }
    }

    const stillOpen = open.filter((clause) => !refuted.has(clause));
    if (!cases) {
      demand(stillOpen.length === 0, `a case leaves clause ${stillOpen[0]} open`);
      return;
    }

    const { value, at, below, above } = cases;
    demand(
      (isIndex(value, 0, network.inputSize) || intervals.is(value, "neuron")) && Number.isFinite(at),
      `value ${value} cannot be cut at ${at}`,
    );
    const whole = intervals.save();
    const checkHalf = (half: Proof | undefined, low: number, high: number) => {
      demand(half !== undefined, `the cut of value ${value} leaves a case out`);
      intervals.restore(whole);
      if (intervals.state(value, low, high))
        this.checkCase(half, clauses, stillOpen, hasPasses ? whole : around);
    };
    checkHalf(below, -Infinity, at);
    checkHalf(above, at, Infinity);
  }

  /** False if an interval became empty: then the case has no points. */
  private boundLayers(claims: readonly Claim[], layerCount: number): boolean {
    let [next, last] = [0, 0];
    for (const layer of this.network.layers.slice(0, layerCount)) {
      if (!this.intervals.narrowLayer(layer)) return false;
      const first = next;
      while (
        isIndex(claims[next]?.neuron, Math.max(layer.start, last), layer.end) &&
        this.intervals.is(claims[next].neuron, "neuron")
      )
        last = claims[next++].neuron;
      if (!this.narrowByClaims(claims.slice(first, next), layer)) return false;
    }
    demand(next === claims.length, "a bound pass's claims must ascend, and be about its neurons");
    return true;
  }

  /** A dual reads only earlier layers, so all claims of one layer are shown before any of them is used. */
  private narrowByClaims(claims: readonly Claim[], layer: Layer): boolean {
    const { intervals, places } = this;
    const goals = claims.flatMap(({ neuron, sign, bound, argument = PLAIN_DUAL }) => {
      demand((sign === 1 || sign === -1) && Number.isFinite(bound), "a claim is not an inequality");
      if (bound <= (sign > 0 ? intervals.lower[neuron] : -intervals.upper[neuron])) return [];
      return { terms: [{ row: neuron, sign }], offset: -bound, argument, place: places[neuron] };
    });
    goals.sort((a, b) => a.place - b.place);
    const [failure] = this.dualBound.failuresAmong(goals, layer);
    if (failure) {
      const [{ row, sign }] = failure.terms;
      throw new Rejection(`the ${sign > 0 ? "lower" : "upper"} bound of neuron ${row} is not shown`);
    }
    return claims.every(({ neuron, sign, bound }) =>
      sign > 0 ? intervals.state(neuron, bound, Infinity) : intervals.state(neuron, -Infinity, -bound),
    );
  }
}
