import type { Box } from "../../core/network/box.js";
import type { Network } from "../../core/network/network.js";
import type { Argument, Claim, Dual, Proof } from "../../core/network/proof.js";
import { demand, isIndex } from "../rejection.js";
import { type Aim, demandRefuted, targetsOf, weighed } from "../targets.js";
import { Case } from "./case.js";

const PLAIN_DUAL: Dual = {
  kind: "dual",
  weights: [1],
  neurons: new Int32Array(),
  multipliers: new Float32Array(),
};

/** Returns only if the aim holds on the whole box, in a network with curves. */
export function checkCurvedProof(network: Network, box: Box, aim: Aim, whole: Proof): void {
  const clauses = targetsOf(aim, network);

  const checkCase = (above: Case, proof: Proof, open: readonly number[]): void => {
    const { sweeps, forward, refutations, cases } = proof;
    demand(forward === undefined, "a network with curves has no forward bounds");
    demand(
      refutations.every(({ clause }) => isIndex(clause, 0, clauses.length)),
      "a refutation names no clause",
    );
    // What a sweep derives holds for this case alone.
    const known = sweeps.length > 0 ? above.copy() : above;
    const refuted = new Set<number>();
    const tryRefutations = () => {
      for (const { clause, argument } of refutations) {
        if (refuted.has(clause)) continue;
        demand(argument.kind === "dual", "in a network with curves, each argument is a dual");
        const { terms, offset } = weighed(clauses[clause], argument.weights, known.tables);
        if (known.dualBound(terms, argument) > -offset) refuted.add(clause);
      }
    };
    for (const claims of sweeps) {
      if (!sweep(known, claims)) return;
      tryRefutations();
    }
    if (sweeps.length === 0) tryRefutations();
    for (const { clause } of refutations) demandRefuted(refuted.has(clause), clauses, clause);

    const stillOpen = open.filter((clause) => !refuted.has(clause));
    if (!cases) {
      demand(stillOpen.length === 0, `a case leaves clause ${stillOpen[0]} open`);
      return;
    }
    const { value, at } = cases;
    demand(
      isIndex(value, 0, network.outputs.start) && Number.isFinite(at),
      `value ${value} cannot be cut at ${at}`,
    );
    const restore = known.remember(value);
    if (known.state(value, -Infinity, at)) checkCase(known, cases.below, stillOpen);
    restore();
    if (known.state(value, at, Infinity)) checkCase(known, cases.above, stillOpen);
    restore();
  };
  checkCase(Case.of(network, box), whole, [...clauses.keys()]);
}

function unitDual(argument: Argument): Dual {
  demand(
    argument.kind === "dual" && argument.weights.length === 1 && argument.weights[0] === 1,
    "in a network with curves, a claim's argument is a dual of weight 1",
  );
  return argument;
}

/** False if an interval became empty: then the case has no points. */
function sweep(known: Case, claims: readonly Claim[]): boolean {
  const { lower, upper } = known.tables;
  let next = 0;
  known.activateInputs();
  for (const layer of known.layers) {
    if (!known.measure(layer)) return false;
    for (; !layer.factors && isIndex(claims[next]?.neuron, layer.start, layer.end); next++) {
      const { neuron, sign, bound, argument = PLAIN_DUAL } = claims[next];
      demand((sign === 1 || sign === -1) && Number.isFinite(bound), "a claim is not an inequality");
      demand(
        bound <= (sign > 0 ? lower[neuron] : -upper[neuron]) ||
          bound <= known.dualBound([[neuron, sign]], unitDual(argument)),
        `the ${sign > 0 ? "lower" : "upper"} bound of neuron ${neuron} is not shown`,
      );
      if (!known.state(neuron, sign > 0 ? bound : -Infinity, sign > 0 ? Infinity : -bound)) return false;
    }
    known.activate(layer);
  }
  demand(next === claims.length, "a sweep's claims must ascend, and be about its neurons");
  return true;
}
