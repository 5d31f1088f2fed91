import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { least } from "../checker/least.js";
import { leastGap } from "../core/network/nonlinearities/least-gap.js";
import { ACCURACY, slopeAt } from "../core/network/nonlinearities/nonlinearity.js";
import { type NonlinearityName, nonlinearityNamed } from "../core/network/nonlinearities/table.js";

/** From scripts/tabulate_nonlinearities.py: the nearest float64 to each exact value and slope. */
const TABLE: { name: NonlinearityName; rows: [t: number, value: number, slope: number][] }[] = JSON.parse(
  readFileSync("test/fixtures/nonlinearities.json", "utf8"),
);

describe.each(TABLE)("$name", ({ name, rows }) => {
  const nonlinearity = nonlinearityNamed(name);

  test("is far more accurate than it promises", () => {
    const share = (ours: number, exact: number) =>
      Math.abs(ours - exact) / (Math.abs(exact) + nonlinearity.floor);
    const shares = rows.flatMap(([t, value, slope]) => [
      share(nonlinearity.value(t), value),
      share(slopeAt(nonlinearity, t), slope),
    ]);
    expect(Math.max(...shares)).toBeLessThan(ACCURACY / 16);
  });

  test("bends as its pieces say, up to their ends", () => {
    for (const { from, to, bend, slope } of nonlinearity
      .pieces(1e-3, 9)
      ?.concat(nonlinearity.pieces(-9, -1e-3) ?? []) ?? []) {
      const [low, high] = [Math.max(from, from === 0 ? 1e-3 : -9), Math.min(to, to === 0 ? -1e-3 : 9)];
      const inner = Array.from({ length: 199 }, (_, k) => low + ((high - low) * (k + 1)) / 200);
      const slopes = low < high ? [low, low + 1e-5, ...inner, high - 1e-5, high].map(slope) : [];
      const turns = slopes
        .slice(1)
        .map((next, k) => (bend === 0 ? -Math.abs(next - slopes[k]) : bend * (next - slopes[k])));
      expect(Math.min(...turns)).toBeGreaterThanOrEqual(-1e-14);
    }
  });

  test("is enclosed on tiny, wide and saturated intervals, by the checker at least as tightly", () => {
    const faults: string[] = [];
    let count = 0;
    for (let first = 0; first < rows.length; first++) {
      for (const inside of [1, 2, 3, 7, 15, 30].map((length) => rows.slice(first, first + length))) {
        const [low, high] = [inside[0][0], inside[inside.length - 1][0]];
        if (high - low > 1e4 && (name === "sin" || name === "cos")) continue;
        if (nonlinearity.pieces(low, high) === undefined) continue;
        // With the slope at a point of the table, a convex piece has its least exactly there.
        for (const slope of [0, inside[inside.length >> 1][2], inside[inside.length >> 2][2]]) {
          for (const lambda of [1, -3]) {
            const mu = lambda * slope;
            const exact = Math.min(...inside.map(([t, value]) => lambda * value - mu * t));
            const [engine, checker] = [leastGap, least].map((bound) =>
              bound(nonlinearity, lambda, mu, low, high, 0),
            );
            if (!(-Infinity < engine && engine <= checker && checker <= exact))
              faults.push(`${lambda} f − ${mu} t on [${low}, ${high}]: ${engine}, ${checker}, ${exact}`);
            count++;
          }
        }
      }
    }
    expect(faults).toEqual([]);
    expect(count).toBeGreaterThan(300);
  });

  test("gives nothing away on a moderate interval", () => {
    const points = Array.from({ length: 4001 }, (_, k) => 0.25 + k / 1000);
    for (const lambda of [1, -1]) {
      const mu = lambda * slopeAt(nonlinearity, 2);
      const sampled = Math.min(...points.map((t) => lambda * nonlinearity.value(t) - mu * t));
      expect(leastGap(nonlinearity, lambda, mu, 0.25, 4.25, 0)).toBeCloseTo(sampled, 5);
    }
  });
});

test.each<[NonlinearityName, number, number]>([
  ["log", 0, 1],
  [{ family: "power", parameter: -1 }, -1, 1],
  [{ family: "power", parameter: 0.5 }, -1e-9, 1],
  ["sin", 0, 1e7],
  ["exp", 0, 1e3],
])("%j has no upper bound on [%d, %d]", (name, low, high) => {
  expect(leastGap(nonlinearityNamed(name), -1, 0, low, high, 0)).not.toBeGreaterThan(-Infinity);
  expect(least(nonlinearityNamed(name), -1, 0, low, high)).toBeNaN();
});
