import { expect, it } from "vitest";
import { failureOf } from "../checker/certificate-task.js";
import { isNormBound } from "../checker/norm-check.js";
import { UNLIMITED } from "../core/budget.js";
import { Part } from "../core/certify/cover.js";
import { spectralNormOf } from "../core/certify/spectral-norm.js";
import { Engine } from "../core/engine.js";
import { evaluate, type Layer, type Network } from "../core/network/network.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import type { InnerProof, SubregionProof } from "../core/network/subregion.js";
import { seededRandom } from "../core/random.js";
import { linearStage } from "../core/search/linear-stage.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { perturbedOf, type Statement } from "../regions/perturbations.js";
import { subjectOfCover } from "../regions/subject.js";
import { encodeCover } from "../results/certificate/cover.js";
import { statementOn } from "./testing/perturbed-points.js";

const ballOf = (centre: Float32Array, size: number): Statement => ({
  ...statementOn(centre, "l2", size),
  clip: undefined,
});

function prove(network: Network, statement: Statement, label: number): SubregionProof | undefined {
  const part = new Part(perturbedOf(statement).root, {
    property: robustnessOf(network, label),
    keepsProof: true,
  });
  return part.prove(new Engine(network).intervals, (subdomain) => {
    linearStage(subdomain, UNLIMITED);
    subdomain.refuteOnBalls(UNLIMITED);
  });
}

function failure(
  network: Network,
  statement: Statement,
  label: number,
  proof: SubregionProof,
): string | null {
  const bytes = encodeCover([proof], subjectOfCover(label, statement));
  return failureOf({ network, networkKey: String(network.weights), bytes, label, statement });
}

/** By power iteration on the rows themselves. */
function estimatedNorm({ rowStart, columns, weights }: Network, { start, end }: Layer): number {
  let [vector, length] = [new Float64Array(start).map((_, i) => Math.sin(i + 1)), 0];
  for (let step = 0; step < 2000; step++) {
    const next = new Float64Array(start);
    for (let row = start; row < end; row++) {
      let sum = 0;
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) sum += weights[k] * vector[columns[k]];
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) next[columns[k]] += weights[k] * sum;
    }
    length = Math.hypot(...next);
    vector = next.map((one) => one / length);
  }
  return Math.sqrt(length);
}

it.each(SHAPES)("bounds the norms of a %s network closely, and confirms no less", (shape) => {
  const network = tinyNetwork(shape, seededRandom(3));
  for (const layer of network.layers) {
    const [norm, estimate] = [
      Number(spectralNormOf(network, layer, UNLIMITED)),
      estimatedNorm(network, layer),
    ];
    expect([norm >= estimate, norm < 1.02 * estimate]).toEqual([true, true]);
    expect([norm, 0.9999 * estimate].map((claim) => isNormBound(network, layer, claim))).toEqual([
      true,
      false,
    ]);
  }
});

it("proves a ball up to its true radius, where relaxing each neuron gets not half as far", () => {
  // The rival is Σ relu(xᵢ) over 16 features, which reaches 4 ε from the origin. Chords give 2 ε + 8 ε.
  const identity = Array.from({ length: 16 }, (_, i) => new Array(17).fill(0).with(i, 1));
  const network = denseNetwork(identity, [
    new Array(17).fill(0).with(16, 4),
    new Array(17).fill(1).with(16, 0),
  ]);
  const [inside, outside] = [0.99, 1.001].map((size) => ballOf(new Float32Array(16), size));
  expect(prove(network, outside, 0)).toBeUndefined();
  const proof = prove(network, inside, 0) as SubregionProof;
  const inner = proof.inner as InnerProof;
  expect(failure(network, inside, 0, proof)).toBeNull();
  const bare = { intermediateBounds: [[]], refutations: [], inner };
  expect(failure(network, outside, 0, bare)).toMatch(/not refuted/);
  expect(failure(network, outside, 0, { ...bare, inner: { ...inner, norms: [0.9] } })).toMatch(
    /norm of layer 1/,
  );
  expect(failure(network, { ...inside, perturbation: "l1" }, 0, bare)).toMatch(/only an L2 ball/);
});

it.each(SHAPES)("proves no ball of a %s network that holds a counterexample", (shape) => {
  const random = seededRandom(5);
  let onBalls = 0;
  for (let round = 0; round < 12; round++) {
    const network = tinyNetwork(shape, random);
    const centre = new Float32Array(network.inputSize).map(() => random());
    const scores = evaluate(network, centre);
    const label = scores.indexOf(Math.max(...scores));
    let [size, proof]: [number, SubregionProof | undefined] = [0, undefined];
    for (let step = 2; step > 0.01; step /= 2) {
      const larger = prove(network, ballOf(centre, size + step), label);
      if (larger) [size, proof] = [size + step, larger];
    }
    if (!proof?.inner) continue;
    onBalls++;
    expect(failure(network, ballOf(centre, size), label, proof)).toBeNull();
    // A random descent along the edge.
    const property = robustnessOf(network, label);
    let [direction, least] = [Array.from(centre, () => 0), Infinity];
    for (let step = 0; step < 600; step++) {
      const next = direction.map((d) => d + (random() - 0.5) * 2 ** (1 - step / 100));
      const unit = next.map((d) => d / Math.hypot(...next));
      const margin = marginOf(
        property,
        evaluate(
          network,
          unit.map((d, i) => centre[i] + size * d),
        ),
      );
      if (margin < least) [direction, least] = [unit, margin];
    }
    expect(least).toBeGreaterThan(0);
  }
  expect(onBalls).toBeGreaterThan(2);
});
