import { expect, it } from "vitest";
import { Subdomain } from "../certify/subdomain.js";
import { Engine } from "../engine.js";
import { robustnessOf } from "../network/property.js";
import { denseNetwork } from "../testing/networks.js";
import { sensitivitiesOf } from "./sensitivities.js";

it("puts sensitivities on the upper relaxations that a clause uses, and on the neurons that those read", () => {
  // Each row ends in its bias. The margin is `1 − relu(z₅) + relu(z₆)`, and z₅ reads only z₂ and z₃.
  const network = denseNetwork(
    [
      [1, 1, 0],
      [1, -1, 0],
      [-1, 1, 0],
    ],
    [
      [1, -1, 0, 0],
      [0, 0, 1, -1],
    ],
    [
      [0, 1, 1],
      [1, 0, 0],
    ],
  );
  const { intervals } = new Engine(network);
  const box = { lower: Float64Array.of(-1, -1), upper: Float64Array.of(1, 1) };
  const subdomain = Subdomain.of(intervals, { box }, robustnessOf(network, 0), false);
  subdomain.boundLayers();
  const open = subdomain.open.map((clause) => ({ ...clause, bound: -1 }));
  const sensitivities = sensitivitiesOf(intervals, open)?.subarray(2) ?? [];
  expect(Array.from(sensitivities, (sensitivity) => sensitivity > 0)).toEqual([
    true,
    true,
    false,
    true,
    false,
  ]);
});
