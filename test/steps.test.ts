import { describe, expect, test } from "vitest";
import { least } from "../checker/least.js";
import { Intervals } from "../core/certify/intervals.js";
import { leastGap, rangeOf } from "../core/network/curves/least-gap.js";
import { type CurveName, curveNamed } from "../core/network/curves/table.js";
import { seededRandom } from "../core/random.js";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import { withReference } from "../importer/testing/agreement.js";
import { chain, list } from "../importer/testing/case-builders.js";
import { filesOf, node, writeModel } from "../importer/testing/write-model.js";

describe.each<CurveName>([
  "step",
  "floor",
  "round",
  { family: "truncation", parameter: -128 },
  { family: "narrowing", parameter: -128 },
])("%j", (name) => {
  const curve = curveNamed(name);

  test("is enclosed closely, by the checker at least as tightly", () => {
    const random = seededRandom(1);
    for (let trial = 0; trial < 300; trial++) {
      const [low, width] = [20 * random() - 10, 20 * random() ** 3];
      const [lambda, mu] = [2 * random() - 1, 2 * random() - 1];
      const points = Array.from({ length: 2001 }, (_, k) => low + (width * k) / 2000);
      const sampled = Math.min(...points.map((t) => lambda * curve.value(t) - mu * t));
      const [engine, checker] = [leastGap, least].map((bound) =>
        bound(curve, lambda, mu, low, low + width, 0),
      );
      expect(engine).toBeLessThanOrEqual(checker);
      expect(checker).toBeLessThanOrEqual(sampled);
      expect(engine).toBeGreaterThan(sampled - 0.011);
    }
  });

  test("is constant on each half of a split at a jump", () => {
    const at = curve.jumps?.middle(-0.2, 1.2) ?? Number.NaN;
    for (const end of [at - 0.25, at + 0.25]) {
      const range = rangeOf(curve, Math.min(at, end), Math.max(at, end));
      for (const bound of range) expect(bound).toBeCloseTo(curve.value(end), 9);
    }
  });
});

test("a cast has no bounds where it would wrap around", () => {
  const toBytes = curveNamed({ family: "truncation", parameter: 255 });
  expect(rangeOf(toBytes, -0.9, 255.9).map(Math.round)).toEqual([0, 255]);
  expect(rangeOf(toBytes, 0, 256.1)).toEqual([-Infinity, Infinity]);
  expect(rangeOf(toBytes, -1.1, 0)).toEqual([-Infinity, Infinity]);
});

const EDGES = [0, 1, -3, 0.1, 30, 4096];

test.each([
  ...["Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Equal"].map((name) =>
    node(name, ["x", "edges"], ["s"]),
  ),
  ...["Floor", "Ceil", "Sign"].map((name) => node(name, ["x"], ["s"])),
  node("Cast", ["x"], ["s"], { to: Type.INT32 }),
])("$opType of an input is decided on a jump, and enclosed beside it", (step) => {
  const rest = chain([1, EDGES.length], ["f = CastLike s x", "y = Add f x"], { edges: list(...EDGES) });
  const files = filesOf(writeModel({ ...rest, opset: 20, nodes: [step, ...rest.nodes] }));
  return withReference(
    files,
    async (reference, { network }) => {
      const bounds = new Intervals(network);
      for (let quarters = -12; quarters <= 12; quarters++) {
        const point = Float64Array.from(
          EDGES,
          (edge) => edge + (quarters / 4) * (2 ** -24 * edge || 2 ** -149),
        );
        bounds.load({ lower: point, upper: point });
        bounds.sweep();
        const [lower, upper] = [bounds.tables.lower, bounds.tables.upper].map((ends) =>
          ends.slice(network.outputs.start),
        );
        const outputs = await reference.run(point);
        expect(
          [...outputs.keys()].filter((i) => !(lower[i] <= outputs[i] && outputs[i] <= upper[i])),
        ).toEqual([]);
        if (quarters === 0) expect([...outputs.keys()].filter((i) => upper[i] - lower[i] > 0.1)).toEqual([]);
      }
    },
    { arithmetic: "model" },
  );
});
