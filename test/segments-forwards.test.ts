import { describe, expect, it } from "vitest";
import { failureOf } from "../checker/certificate-task.js";
import { ForwardBound } from "../checker/forward-bound.js";
import { Intervals as CheckedIntervals } from "../checker/intervals.js";
import { kernelsFor } from "../checker/kernels.js";
import { placesOf } from "../checker/places.js";
import { neuronsOf } from "../checker/testing/operators.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { ForwardBounds } from "../core/certify/forward-bounds.js";
import { Intervals } from "../core/certify/intervals.js";
import { BatchSizeChooser } from "../core/cover/batch-size-chooser.js";
import { searchCover } from "../core/cover/cover-search.js";
import { Engine } from "../core/engine.js";
import { evaluate, preActivations } from "../core/network/network.js";
import { robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { importSpec } from "../importer/testing/agreement.js";
import { LARGE_MODELS } from "../importer/testing/large-models.js";
import { perturbedOf } from "../regions/perturbations.js";
import { subjectOfCover } from "../regions/subject.js";
import { encodeCover } from "../results/certificate/cover.js";
import { pointAlong, statementOn } from "./testing/perturbed-points.js";

const { network } = importSpec(LARGE_MODELS.residual());
const random = seededRandom(1);
/** Few levels, of which some lie just inside the clipping range. */
const LEVELS = [0.002, 0.3, 0.5, 0.995, 0.998];
const CENTRE = new Float32Array(network.inputSize).map(() => LEVELS[Math.floor(random() * LEVELS.length)]);
const IMAGE = { channels: 3, height: 16, width: 16, layout: "chw" } as const;

describe.each([
  ["brightness", 0.006, 3],
  ["contrast", 0.012, 3],
  ["rotation", 0.01, 0],
] as const)("%s on a network with products", (kind, size, twinCount) => {
  const statement = statementOn(CENTRE, kind, size, IMAGE);

  it("has forward bounds that hold every point, in the engine and in the checker", () => {
    const { box, shape } = perturbedOf(statement).root.enclose();
    if (shape?.kind !== "segment") return expect.fail("no segment");
    expect(shape.twins ?? []).toHaveLength(twinCount);
    expect(shape.copies?.length ?? 0).toBe(twinCount > 0 ? LEVELS.length : 0);
    const own = new Intervals(network);
    const needed = new Uint8Array(network.outputs.end).fill(1);
    const forward = new ForwardBounds(own, needed, network.layers.length, shape);
    own.load(box);
    own.boundLayers((layer) => forward.narrow(layer, UNLIMITED));
    const checked = new CheckedIntervals(network, kernelsFor(network));
    checked.load(box);
    new ForwardBound(checked, placesOf(network), forward.record, shape).boundLayers();

    const neurons = neuronsOf(network);
    for (let k = -6; k <= 6; k++) {
      const values = preActivations(network, Float32Array.from(pointAlong(statement, (size * k) / 6)));
      for (const { lower, upper } of [own.tables, checked])
        expect(neurons.find((i) => !(lower[i] <= values[i] && values[i] <= upper[i]))).toBeUndefined();
    }
  });

  it("is proved forwards, by a certificate that passes", () => {
    const scores = evaluate(network, CENTRE);
    const label = scores.indexOf(Math.max(...scores));
    const chooser = new BatchSizeChooser(1024, seededRandom(0), 1024);
    const options = {
      budget: budgetOf(60),
      seed: 0,
      attack: false,
      certificates: true,
      minViolation: 0,
      chooser,
    };
    const outcome = searchCover(
      new Engine(network, undefined, undefined, { shortcutWork: Infinity }),
      perturbedOf(statement),
      robustnessOf(network, label),
      options,
    );
    const cover = (outcome.kind === "proved" && outcome.cover) || expect.fail(outcome.kind);
    expect(cover.some((proof) => proof?.forward)).toBe(true);
    const bytes = encodeCover(cover, subjectOfCover(label, statement), { hasOperators: true });
    expect(failureOf({ network, networkKey: "residual", bytes, label, statement })).toBeNull();
  });
});

it("takes equal pixels for copies only where the model receives them alike", () => {
  const plain = statementOn(new Float32Array(6).fill(0.5), "brightness", 0.1);
  const quantisation = { ...plain.quantisation, mean: Float64Array.of(0, 0, 0.4, 0.4, 0.4, 0.3) };
  const region = perturbedOf({ ...plain, quantisation });
  expect(region.root.enclose().shape).toMatchObject({
    copies: [
      [0, 1],
      [2, 3, 4],
    ],
  });
  const admits = (point) => region.admits({ point, parameters: { shift: 0 } });
  expect([3, 5].map((i) => admits(plain.centre.with(i, 0.5 + 2 ** -24)))).toEqual([false, true]);
});
