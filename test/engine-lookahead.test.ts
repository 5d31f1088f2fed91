import { describe, expect, it } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { ForwardBound } from "../checker/forward-bound.js";
import { Intervals as CheckedIntervals } from "../checker/intervals.js";
import { kernelsFor } from "../checker/kernels.js";
import { placesOf } from "../checker/places.js";
import { neuronsOf, randomBox, randomReductions, tinyWithOperators } from "../checker/testing/operators.js";
import { UNLIMITED } from "../core/budget.js";
import { ForwardBounds, GUESS, type Lookahead } from "../core/certify/forward-bounds.js";
import { GeneratorStore } from "../core/certify/generator-store.js";
import { Intervals } from "../core/certify/intervals.js";
import { Engine, TOO_LARGE_TO_BRANCH } from "../core/engine.js";
import { simdBoundKernels } from "../core/kernels/bound-kernels.js";
import { type Box, regionOfBox } from "../core/network/box.js";
import { evaluate, isRelu, type Network, preActivations } from "../core/network/network.js";
import type { Forward } from "../core/network/proof.js";
import { robustnessOf } from "../core/network/property.js";
import type { Segment } from "../core/network/subregion.js";
import { type Random, seededRandom } from "../core/random.js";
import { Schedule } from "../core/search/schedule.js";
import { samplePoint } from "../core/testing/problems.js";
import { importSpec } from "../importer/testing/agreement.js";
import { LARGE_MODELS, resNet18 } from "../importer/testing/large-models.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";

const everythingIn = ({ outputs }: Network) => new Uint8Array(outputs.end).fill(1);

function boundAhead(network: Network, box: Box, lookahead: Lookahead, segment?: Segment) {
  const intervals = new Intervals(network);
  const forward = new ForwardBounds(intervals, everythingIn(network), Infinity, segment, lookahead);
  intervals.load(box);
  intervals.boundLayers((layer) => forward.narrow(layer, UNLIMITED));
  return { bounds: intervals.save(), record: forward.record };
}

function checked(network: Network, box: Box, forward: Forward, segment?: Segment): Box {
  const intervals = new CheckedIntervals(network, kernelsFor(network));
  intervals.load(box);
  expect(new ForwardBound(intervals, placesOf(network), forward, segment).boundLayers()).toBe(true);
  return intervals.save();
}

/** A segment within the box, with its errors filling the rest. */
function segmentIn({ lower, upper }: Box, random: Random): Segment {
  const middle = lower.map((low, i) => (low + upper[i]) / 2);
  const direction = middle.map((x, i) => (x - lower[i]) * (1.9 * random() - 0.95));
  const error = middle.map((x, i) => 0.99 * (x - lower[i] - Math.abs(direction[i])));
  return { kind: "segment", middle, direction, error };
}

function pointOn({ middle, direction, error }: Segment, random: Random): Float64Array {
  const along = 2 * random() - 1;
  return middle.map((x, i) => x + along * direction[i] + Math.sign(random() - 0.5) * error[i]);
}

describe("zonotopes whose slopes are fixed ahead", () => {
  it("hold every value whatever the guesses and reductions, and the checker's are as narrow", () => {
    const random = seededRandom(4);
    for (let round = 0; round < 150; round++) {
      const network = tinyWithOperators(random);
      const box = randomBox(network, random() ** 4, random);
      const segment = round % 2 ? segmentIn(box, random) : undefined;
      const guesses = Uint8Array.from(preActivations(network, box.lower), (z) =>
        random() < 0.3 ? 3 * random() : z > 0 ? GUESS.active : GUESS.inactive,
      );
      const lookahead = { guesses, reductions: randomReductions(network, random) };
      const { bounds, record } = boundAhead(network, box, lookahead, segment);
      const again = checked(network, box, record, segment);
      const neurons = neuronsOf(network);
      for (let sample = 0; sample < 10; sample++) {
        const z = preActivations(network, segment ? pointOn(segment, random) : samplePoint(box, random));
        for (const { lower, upper } of [bounds, again])
          expect(neurons.find((i) => !(lower[i] <= z[i] && z[i] <= upper[i]))).toBeUndefined();
      }
      const isWider = (i: number) =>
        Math.max(again.upper[i], 0) > Math.max(bounds.upper[i], 0) ||
        Math.max(again.lower[i], 0) < Math.max(bounds.lower[i], 0);
      expect(neurons.find(isWider)).toBeUndefined();
    }
  });

  const { network } = importSpec(LARGE_MODELS.residual());
  const relus = network.layers.flatMap((layer, k) => (isRelu(layer) ? k : []));
  const box = randomBox(network, 1e-7, seededRandom(1));
  const guesses = Uint8Array.from(preActivations(network, box.lower), (z) =>
    z > 0 ? GUESS.active : GUESS.inactive,
  );

  it("widen at a reduction, but for a segment's direction", () => {
    const { start, end } = network.layers[relus[relus.length - 1]];
    const widthWith = (reductions: number[], segment?: Segment) => {
      const { lower, upper } = boundAhead(network, box, { guesses, reductions }, segment).bounds;
      return upper
        .slice(start, end)
        .reduce((sum, high, i) => sum + Math.max(high, 0) - Math.max(lower[start + i], 0), 0);
    };
    expect(widthWith([relus[6]]) / widthWith([])).toBeGreaterThan(3);
    const line = { ...segmentIn(box, seededRandom(2)), error: new Float64Array(network.inputSize) };
    expect(widthWith([relus[2]], line) / widthWith([], line)).toBeLessThan(1.5);
  });

  it("have no reduction inside a residual block, in the engine or the checker", () => {
    const reductions = [relus[1]];
    expect(() => boundAhead(network, box, { guesses, reductions })).toThrow(/cannot end/);
    const forward = {
      layers: relus[2] + 1,
      neurons: new Int32Array(),
      slopes: new Float32Array(),
      reductions,
    };
    expect(() => checked(network, box, forward)).toThrow(/bypass/);
  });

  it("give the same spreads in blocks of any width, also after the store has overflowed", () => {
    const intervals = new Intervals(network);
    const { spread, slopes, pool } = intervals.tables;
    const spreadsAt = (width: number, capacity?: number) => {
      const store = new GeneratorStore(intervals, everythingIn(network));
      if (capacity) pool[4] = capacity;
      store.want(0, relus[2], guesses);
      slopes.set(guesses.map((guess) => guess - 1));
      spread.fill(0);
      store.add(
        Array.from({ length: 100 }, (_, k) => [[7 * k, 1 + k]]),
        width,
      );
      return store.push(0, relus[2], false, UNLIMITED) && spread.slice();
    };
    const narrow = spreadsAt(1) || expect.fail("no room");
    expect(narrow[network.layers[relus[2]].start + 20]).toBeGreaterThan(0);
    expect(spreadsAt(3, 40)).toBeUndefined();
    const wide = spreadsAt(3) || expect.fail("no room");
    expect(wide.findIndex((own, i) => !(Math.abs(own - narrow[i]) <= 1e-12 * own))).toBe(-1);
  });

  it("need none of the tables of branching, without which no multiplier is taken", () => {
    const [whole, lean] = [true, false].map((canBranch) => {
      const intervals = new Intervals(network, simdBoundKernels(network, canBranch));
      intervals.load(box);
      intervals.boundLayers();
      return intervals;
    });
    const queries = [{ forms: whole.formsOf(robustnessOf(network, 0)[0]), weights: [1] }];
    expect(lean.lowerBounds(queries)).toEqual(whole.lowerBounds(queries));
    expect(() => lean.lowerBounds(queries, Int32Array.of(guesses.lastIndexOf(GUESS.active)))).toThrow(
      /no room/,
    );
  });
});

describe("a small ResNet-18 that has no room for the search, and no time for CROWN", () => {
  const { network } = importSpec(resNet18(64, 16, 100));
  const centre = randomBox(network, 0, seededRandom(1)).lower;
  const scores = evaluate(network, centre);
  const label = scores.indexOf(Math.max(...scores));
  const engine = new Engine(network, undefined, undefined, {
    bytes: new Schedule(network).costs.crown.bytes,
    shortcutWork: Infinity,
  });
  Object.assign(engine.schedule.costs.crown, { work: Infinity });
  const boxOf = (epsilon: number) => ({
    lower: centre.map((x) => x - epsilon),
    upper: centre.map((x) => x + epsilon),
  });
  const options = { budget: UNLIMITED, seed: 0, certificates: true, attack: false };
  const decide = (epsilon: number) =>
    engine.decide(regionOfBox(boxOf(epsilon)), robustnessOf(network, label), options);

  it.each([0, 1e-7])("is proved at ε = %d by reduced zonotopes, and the certificate passes", (epsilon) => {
    const outcome = decide(epsilon);
    const proved = (outcome.kind === "proved" && outcome.certificate) || expect.fail(outcome.kind);
    const box = boxOf(epsilon);
    const bytes = encodeCertificate(proved, subjectOf(label, box), { hasOperators: true });
    const { certificate } = decodeCertificate(bytes);
    const { forward, refutations } = certificate.proof;
    expect(forward?.reductions?.length).toBeGreaterThan(0);
    // Most classes are so far behind that their passes stop at the last layer.
    const stopped = refutations.filter(
      ({ argument }) => argument.kind === "dual" && argument.neurons.length > 0,
    );
    expect(stopped.length).toBeGreaterThan(50);
    const checker = new CertificateChecker(network);
    checker.check(certificate, box, label);
    expect(() => checker.check(certificate, boxOf(1e-3), label)).toThrow(/not refuted/);
  });

  it("is given up on a region that is not narrow", () => {
    expect(decide(1e-3)).toMatchObject({ kind: "unknown", reason: TOO_LARGE_TO_BRANCH });
  });
});
