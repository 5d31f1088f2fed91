import { expect, it } from "vitest";
import { networkOf } from "../testing/networks.js";
import { neighbourhoods } from "./neighbourhoods.js";

const [CHANNELS, PLACES] = [8, 24];
const upTo = (count: number) => Array.from({ length: count }, (_, k) => k);

/** One layer, channel by channel, in which the neuron at a place reads the given inputs. */
function groupsWhen(reads: (place: number) => number[]) {
  const rows = upTo(CHANNELS * PLACES).map((k) => ({
    bias: 0,
    terms: new Map(reads(k % PLACES).map((input) => [input, 1])),
  }));
  const network = networkOf(PLACES + 2, [
    { kind: "relu", rows },
    { kind: "linear", rows: [{ bias: 0, terms: new Map([[PLACES + 2, 1]]) }] },
  ]);
  const [layer] = network.layers;
  const neurons = upTo(rows.length).map((k) => layer.start + k);
  return { neurons, start: layer.start, groups: neighbourhoods(network, layer, neurons) };
}

it("parts a convolution into neighbouring places, and loses no neuron", () => {
  const { neurons, start, groups } = groupsWhen((place) => [place, place + 1, place + 2]);
  expect(groups.flat().sort((a, b) => a - b)).toEqual(neurons);
  const places = groups.map((group) => [...new Set(group.map((neuron) => (neuron - start) % PLACES))]);
  expect(places).toEqual(upTo(PLACES / 2).map((k) => [2 * k, 2 * k + 1]));
});

it("keeps a dense layer whole", () => {
  const { neurons, groups } = groupsWhen(() => upTo(PLACES + 2));
  expect(groups).toEqual([neurons]);
});
