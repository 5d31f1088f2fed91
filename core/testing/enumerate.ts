import type { Highs } from "highs";
import type { Ball, Box } from "../network/box.js";
import type { Network } from "../network/network.js";
import type { Clause, Property } from "../network/property.js";

// The oracle of the tests. It visits every activation pattern of a tiny network, on each of which the
// network is affine, and solves one LP there. It shares no code with the verifiers, and is good to about 1e-7.

const highs = await ((await import("highs")).default as unknown as () => Promise<Highs>)();

/** Coefficients on the inputs, then on one extra variable t, then a constant. As a constraint: ≤ 0. */
type Affine = number[];

export interface Optimum {
  /** Infinite if there is no such point. */
  readonly value: number;
  readonly point?: Float64Array;
}

/** The least margin of the property over the box. The property is safe there if that is above zero. */
export function leastMargin(network: Network, box: Box, property: Property): Optimum {
  const t = unit(network, network.inputSize);
  return leastOverPatterns(network, box, property, [], (condition) => plus(condition, -1, t));
}

/** The least L∞ distance from the centre to a counterexample, inside the clipping range if there is one. */
export function leastDistance(
  network: Network,
  { centre, clip }: Omit<Ball, "epsilon">,
  property: Property,
): Optimum {
  const size = network.inputSize;
  const box = {
    lower: new Float64Array(size).fill(clip?.lower ?? -Infinity),
    upper: new Float64Array(size).fill(clip?.upper ?? Infinity),
  };
  const withinT = [...centre].flatMap((middle, i) => {
    const offset = plus(unit(network, i), -middle, unit(network, size + 1));
    return [1, -1].map((sign) => plus(times(sign, offset), -1, unit(network, size)));
  });
  return leastOverPatterns(network, box, property, withinT, (condition) => condition);
}

function unit({ inputSize }: Network, index: number): Affine {
  return Array.from({ length: inputSize + 2 }, (_, i) => Number(i === index));
}

const times = (factor: number, a: Affine): Affine => a.map((value) => factor * value);
const plus = (a: Affine, factor: number, b: Affine): Affine => a.map((value, i) => value + factor * b[i]);

/** The least t over all patterns and clauses, under `always` and the constraint made of each condition. */
function leastOverPatterns(
  network: Network,
  box: Box,
  property: Property,
  always: Affine[],
  constraintOf: (condition: Affine) => Affine,
): Optimum {
  const { inputSize, outputs, rowStart, columns, weights, bias } = network;
  const one = unit(network, inputSize + 1);
  const rowOf = (value: number, activations: Affine[]): Affine => {
    let sum = times(bias[value], one);
    for (let k = rowStart[value]; k < rowStart[value + 1]; k++)
      sum = plus(sum, weights[k], activations[columns[k]]);
    return sum;
  };
  const constraintsOf = (clause: Clause, activations: Affine[]): Affine[] =>
    clause.map(({ terms, offset }) =>
      constraintOf(
        terms.reduce(
          (sum, [o, c]) => plus(sum, c, rowOf(outputs.start + o, activations)),
          times(offset, one),
        ),
      ),
    );

  return highs.withModel((model) => {
    model.options.set({ output_flag: false, presolve: "off" });
    const solve = (constraints: Affine[], cost: number): Optimum => {
      const size = { numCols: inputSize + 1, numRows: constraints.length };
      model.passModel({
        ...size,
        colCost: times(cost, unit(network, inputSize)).slice(0, -1),
        colLower: [...box.lower, -Infinity],
        colUpper: [...box.upper, Infinity],
        rowLower: constraints.map(() => -Infinity),
        rowUpper: constraints.map((row) => -row[inputSize + 1]),
        matrix: {
          format: "csr",
          ...size,
          starts: Array.from({ length: size.numRows + 1 }, (_, r) => r * size.numCols),
          indices: constraints.flatMap((row) => [...row.keys()].slice(0, -1)),
          values: constraints.flatMap((row) => row.slice(0, -1)),
        },
      });
      const { modelStatus } = model.run();
      if (modelStatus === highs.constants.modelStatus.infeasible) return { value: Infinity };
      if (modelStatus !== highs.constants.modelStatus.optimal) throw new Error(`LP status ${modelStatus}`);
      const { colValue } = model.getSolution();
      return { value: colValue[inputSize], point: colValue.slice(0, inputSize) };
    };

    let best: Optimum = { value: Infinity };
    const visit = (activations: Affine[], signs: Affine[]): void => {
      if (activations.length === outputs.start) {
        for (const clause of property) {
          const optimum = solve([...signs, ...always, ...constraintsOf(clause, activations)], 1);
          if (optimum.value < best.value) best = optimum;
        }
        return;
      }
      const z = rowOf(activations.length, activations);
      // A neuron that is zero throughout has one case, not two.
      for (const active of z.some((value) => value !== 0) ? [0, 1] : [0]) {
        const next = [...signs, times(active ? -1 : 1, z)];
        if (solve(next, 0).point) visit([...activations, times(active, z)], next);
      }
    };
    visit(
      Array.from({ length: inputSize }, (_, i) => unit(network, i)),
      [],
    );
    return best;
  });
}
