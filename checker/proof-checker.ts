import type { Box } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import type { Argument, Claim, Dual, Proof } from "../core/network/proof.js";
import { DualBound, type Objective } from "./dual-bound.js";
import { type Intervals, intervalsOn, narrow, narrowByRow } from "./intervals.js";
import { demand, isIndex, Rejection } from "./rejection.js";

const PLAIN_DUAL: Dual = {
  kind: "dual",
  weights: [1],
  neurons: new Int32Array(),
  multipliers: new Float32Array(),
};

/** Follows the proofs of core/network/proof.ts on one network. Whatever is not shown throws a `Rejection`. */
export class ProofChecker {
  private readonly dualBound: DualBound;

  constructor(readonly network: Network) {
    this.dualBound = new DualBound(network);
  }

  /** Returns only if the label's score is strictly highest on the whole box. */
  checkRobust(box: Box, label: number, proof: Proof): void {
    const { start, end } = this.network.outputs;
    demand(isIndex(label, 0, end - start), `the model has no class ${label}`);
    // One clause per rival, in order. It fails wherever z[label] − z[rival] is positive.
    const clauses: Objective[] = [];
    for (let rival = start; rival < end; rival++) {
      const terms = [{ row: start + label, sign: 1 } as const, { row: rival, sign: -1 } as const];
      if (rival !== start + label) clauses.push({ terms, offset: 0, readsUpTo: start });
    }
    this.checkCase(proof, intervalsOn(this.network, box), clauses, [...clauses.keys()]);
  }

  /** Bounds on the inputs and on the pre-activations of the first `layerCount` layers, from one sweep. */
  boundsOn(box: Box, claims: readonly Claim[], layerCount: number): Box {
    const intervals = intervalsOn(this.network, box);
    demand(this.sweep(claims, intervals, layerCount), "the claims contradict each other");
    return intervals;
  }

  private checkCase(proof: Proof, intervals: Intervals, clauses: Objective[], open: number[]): void {
    const { network } = this;
    const { outputs, layers } = network;
    const { refutations } = proof;
    demand(
      refutations.every(({ clause }) => isIndex(clause, 0, clauses.length)),
      "a refutation names no clause",
    );

    const refuted = new Set<number>();
    const tryRefutations = () => {
      // For the magnitudes of the outputs' rows. Nothing reads an output's interval.
      for (let row = outputs.start; row < outputs.end; row++) narrowByRow(network, intervals, row);
      for (const { clause, argument } of refutations) {
        if (!refuted.has(clause) && this.shows(argument, clauses[clause], intervals)) refuted.add(clause);
      }
    };
    // Default multipliers can do worse on narrower intervals, so a refutation may hold after any sweep.
    for (const [done, claims] of proof.sweeps.entries()) {
      if (done > 0) tryRefutations();
      if (!this.sweep(claims, intervals, layers.length)) return;
    }
    tryRefutations();
    for (const { clause } of refutations) demand(refuted.has(clause), `clause ${clause} is not refuted`);

    const stillOpen = open.filter((clause) => !refuted.has(clause));
    if (!proof.cases) {
      demand(stillOpen.length === 0, `a case leaves clause ${stillOpen[0]} open`);
      return;
    }

    const { value, at, below, above } = proof.cases;
    demand(isIndex(value, 0, outputs.start) && Number.isFinite(at), `value ${value} cannot be cut at ${at}`);
    const checkHalf = (half: Proof | undefined, low: number, high: number) => {
      demand(half !== undefined, `the cut of value ${value} leaves a case out`);
      const inHalf = structuredClone(intervals);
      if (narrow(inHalf, value, low, high)) this.checkCase(half, inHalf, clauses, stillOpen);
    };
    checkHalf(below, -Infinity, at);
    checkHalf(above, at, Infinity);
  }

  /** False if an interval became empty: then the case has no points. */
  private sweep(claims: readonly Claim[], intervals: Intervals, layerCount: number): boolean {
    let next = 0;
    for (const { start, end } of this.network.layers.slice(0, layerCount)) {
      for (let row = start; row < end; row++) {
        if (!narrowByRow(this.network, intervals, row)) return false;
        for (; next < claims.length && claims[next].neuron === row; next++) {
          const { sign, bound, argument = PLAIN_DUAL } = claims[next];
          demand((sign === 1 || sign === -1) && Number.isFinite(bound), "a claim is not an inequality");
          if (
            !this.shows(argument, { terms: [{ row, sign }], offset: -bound, readsUpTo: start }, intervals)
          ) {
            throw new Rejection(`the ${sign > 0 ? "lower" : "upper"} bound of neuron ${row} is not shown`);
          }
          const [low, high] = sign > 0 ? [bound, Infinity] : [-Infinity, -bound];
          if (!narrow(intervals, row, low, high)) return false;
        }
      }
    }
    demand(next === claims.length, "a sweep's claims must ascend, and be about its neurons");
    return true;
  }

  /** Whether the objective is positive at every point of the case. It leaves the intervals as they were. */
  private shows(argument: Argument | undefined, objective: Objective, intervals: Intervals): boolean {
    demand(argument !== undefined, "a split leaves a case out");
    if (argument.kind === "dual") return this.dualBound.of(objective, argument, intervals) > 0;

    const { neuron, inactive, active } = argument;
    demand(isIndex(neuron, this.network.inputSize, this.network.outputs.start), "only a neuron can be split");
    const [l, u] = [intervals.lower[neuron], intervals.upper[neuron]];
    const showsOnHalf = (half: Argument, low: number, high: number) => {
      const shown = !narrow(intervals, neuron, low, high) || this.shows(half, objective, intervals);
      intervals.lower[neuron] = l;
      intervals.upper[neuron] = u;
      return shown;
    };
    return showsOnHalf(inactive, -Infinity, 0) && showsOnHalf(active, 0, Infinity);
  }
}
