import { expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { Intervals } from "../certify/intervals.js";
import { regionOfBall } from "../network/box.js";
import { seededRandom } from "../random.js";
import { randomCentre, randomDense } from "../testing/problems.js";
import { chooseNeuronCuts } from "./choose-neuron-cuts.js";

const random = seededRandom(3);
const network = randomDense([12, 40, 20, 5], random);
const centre = randomCentre(network, random);
const { start } = network.outputs;
const forms = [1, 2, 3, 4].map((rival) => ({ values: [start, start + rival], factors: [1, -1], offset: 0 }));

function choose(own, epsilon = 0.3) {
  const intervals = new Intervals(network);
  intervals.load(regionOfBall({ centre, epsilon }).outer);
  intervals.boundLayers();
  return chooseNeuronCuts(intervals, own, UNLIMITED);
}

it("raises each of four forms as it would alone, whatever was chosen before", () => {
  const together = choose(forms);
  choose(forms.toReversed(), 1);
  expect(forms.flatMap((form) => choose([form]))).toEqual(together);
  for (const { bare, raised } of together) expect(raised).toBeGreaterThan(bare + 0.02 * Math.abs(bare));
});

it.each([2 ** -200, 2 ** 200])("chooses the same for a form that is scaled by %s", (scale) => {
  const [{ neuronCuts, bare, raised }] = choose([forms[0]]);
  expect(choose([{ ...forms[0], factors: [scale, -scale] }])).toEqual([
    { neuronCuts, bare: scale * bare, raised: scale * raised },
  ]);
});

it("takes the ReLUs whose phases it is given to be stable", () => {
  const intervals = new Intervals(network);
  intervals.load(regionOfBall({ centre, epsilon: 0.3 }).outer);
  intervals.boundLayers();
  const [inactive, active] = intervals.relaxedIn(network.layers[1]);
  const phases = [
    { neuron: inactive, isActive: false },
    { neuron: active, isActive: true },
  ];
  const [given] = chooseNeuronCuts(intervals, [forms[0]], UNLIMITED, phases);
  intervals.narrow(inactive, -1, 0);
  intervals.narrow(active, 1, 0);
  intervals.boundLayers();
  const [narrowed] = chooseNeuronCuts(intervals, [forms[0]], UNLIMITED);
  expect(given.neuronCuts.neurons).toEqual(narrowed.neuronCuts.neurons);
  expect(given.raised / narrowed.raised).toBeCloseTo(1, 2);
  expect(given.raised / choose([forms[0]])[0].raised).not.toBeCloseTo(1, 2);
});
