import { expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { Intervals } from "../certify/intervals.js";
import { seededRandom } from "../random.js";
import { denseNetwork } from "../testing/networks.js";
import { problemAt } from "../testing/problems.js";
import { attack, LONG_ATTACK, type Schedule } from "./attack.js";
import { Lanes } from "./lanes.js";
import { Witnesses } from "./witnesses.js";

/** Class 1 wins only near one corner of 64 inputs. Nearly everywhere else the one neuron is inactive. */
function findsCorner(schedule: Schedule, seed: number): boolean {
  const random = seededRandom(seed);
  const signs = Array.from({ length: 64 }, () => (random() < 0.5 ? 1 : -1));
  const network = denseNetwork(
    [[...signs, -56]],
    [
      [0, 1],
      [1, 0],
    ],
  );
  const { region, property } = problemAt(network, { centre: new Float32Array(64), epsilon: 1 });
  const intervals = new Intervals(network);
  intervals.load(region.outer);
  intervals.boundLayers(() => undefined);
  const form = { values: [network.outputs.start, network.outputs.start + 1], factors: [1, -1], offset: 0 };
  const lanes = new Lanes(intervals);
  lanes.load(form.values, new Set());
  const witnesses = new Witnesses(network, region, property, 0);
  const clause = { index: 0, clause: [], forms: [form], bound: -7 };
  attack({ lanes, witnesses, random, budget: UNLIMITED }, [clause], schedule);
  return witnesses.point !== undefined;
}

it.each([0, 1, 2])("the long attack crosses a plateau on which plain descent stays, with seed %i", (seed) => {
  expect(findsCorner({ ...LONG_ATTACK, explores: false }, seed)).toBe(false);
  expect(findsCorner(LONG_ATTACK, seed)).toBe(true);
});
