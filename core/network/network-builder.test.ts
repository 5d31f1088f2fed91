import { describe, expect, test } from "vitest";
import { type Random, seededRandom } from "../random.js";
import { Fraction } from "../testing/fraction.js";
import type { AffineRows } from "./affine-rows.js";
import { reciprocal } from "./inexact.js";
import { evaluate } from "./network.js";
import { NetworkBuilder } from "./network-builder.js";

const WIDTH = 3;
const ZERO = Fraction.of(0);

/** Weights, then the bias. */
type ExactRow = Fraction[];

function expectCovers(rows: AffineRows, exact: readonly ExactRow[]): void {
  exact.forEach((row, i) => {
    const stored = new Map<number, [weight: number, error: number]>();
    for (let k = rows.rowStart[i]; k < rows.rowStart[i + 1]; k++)
      stored.set(rows.columns[k], [rows.weights[k], rows.weightError[k] ?? 0]);
    expect([...stored.keys()]).toEqual([...stored.keys()].sort());
    for (let column = 0; column < WIDTH; column++)
      expect(row[column].isNear(...(stored.get(column) ?? [0, 0]))).toBe(true);
    expect(row[WIDTH].isNear(rows.bias[i], rows.biasError[i])).toBe(true);
  });
}

const NUMBERS: Record<string, (random: Random) => number> = {
  float32: (random) => Math.fround(2 * random() - 1),
  float64: (random) => (2 * random() - 1) / 3,
  "huge ones that cancel": (random) =>
    [1e30, -1e30, 1, -1, 0.1, 0, 2 ** 60, -(2 ** 60)][Math.floor(8 * random())],
  "tiny ones that underflow": (random) => (random() < 0.5 ? 1e-160 : 1) * (random() - 0.5),
};

describe("folding stays within its error bounds of exact arithmetic", () => {
  test.each(Object.keys(NUMBERS))("on numbers: %s", (kind) => {
    for (let seed = 0; seed < 25; seed++) {
      const random = seededRandom(seed);
      const builder = new NetworkBuilder(WIDTH);
      let rows = builder.input;
      let exact = [0, 1, 2].map((i) => [0, 1, 2, 3].map((j) => Fraction.of(Number(i === j))));
      for (let depth = 0; depth < 4; depth++) {
        const next: ExactRow[] = [];
        rows = builder.combine(WIDTH, (sum) => {
          const bias = NUMBERS[kind](random);
          let total = [ZERO, ZERO, ZERO, Fraction.of(bias)];
          sum.addConstant(bias);
          for (let term = 0; term < 4; term++) {
            const [source, value] = [Math.floor(WIDTH * random()), NUMBERS[kind](random)];
            const divides = Math.abs(value) > 1e-3 && random() < 0.2;
            const factor = divides ? reciprocal({ value, error: 0 }) : { value, error: 0 };
            const exactFactor = divides ? Fraction.of(1).over(Fraction.of(value)) : Fraction.of(value);
            sum.add(rows, source, factor.value, factor.error);
            total = total.map((entry, j) => entry.plus(exact[source][j].times(exactFactor)));
          }
          next.push(total);
        });
        exact = next;
        expectCovers(rows, exact);
      }
    }
  });
});

const sumOf = (builder: NetworkBuilder, factors: number[]) =>
  builder.combine(1, (sum) => {
    for (const factor of factors) sum.add(builder.input, 0, factor);
  });

test("a weight that rounded to zero keeps its column, and one that is exactly zero does not", () => {
  const builder = new NetworkBuilder(1);
  const rounded = sumOf(builder, [2 ** 80, 1, -(2 ** 80)]);
  expect([...rounded.columns, ...rounded.weights]).toEqual([0, 0]);
  expect(rounded.weightError[0]).toBeGreaterThanOrEqual(1);
  const exact = sumOf(builder, [2 ** 80, -(2 ** 80)]);
  expect([exact.columns.length, exact.weightError.length]).toEqual([0, 0]);
});

test("weights that overflow are refused", () => {
  expect(() => sumOf(new NetworkBuilder(1), [1e308, 1e308])).toThrow("overflow");
});

test("only a value that may be negative needs a neuron", () => {
  const builder = new NetworkBuilder(2);
  const hidden = builder.relu(builder.input, "dense");
  const mixed = builder.combine(4, (sum, i) => {
    if (i < 2) sum.add(hidden, 0, 2);
    if (i < 2) sum.add(hidden, 1, i === 0 ? 1 : -1);
    else sum.addConstant(i === 2 ? -5 : 5);
  });
  const network = builder.finish(builder.relu(mixed, "conv"));
  expect(network.layers).toEqual([
    { kind: "dense", start: 2, end: 4 },
    { kind: "conv", start: 4, end: 5 },
  ]);
  expect([...evaluate(network, [1, 3])]).toEqual([5, 0, 0, 5]);
});

test("a factor whose error reaches below zero does not count as positive", () => {
  const builder = new NetworkBuilder(1);
  const hidden = builder.relu(builder.input, "dense");
  expect([...builder.combine(2, (sum, i) => sum.add(hidden, 0, 1e-20, i * 1e-16)).nonNegative]).toEqual([
    1, 0,
  ]);
});

test("maxima are a balanced tree that shares comparisons", () => {
  const builder = new NetworkBuilder(5);
  const network = builder.finish(builder.maxima(builder.input, [[0, 1, 2, 3], [2, 3, 4], [1]]));
  expect(network.layers.map(({ kind, start, end }) => [kind, end - start])).toEqual([
    ["pool", 2],
    ["pool", 2],
  ]);
  expect([...evaluate(network, [-1, 7, -3, -2, -4])]).toEqual([7, -2, 7]);
});
