import { OperatorRows } from "../../core/network/linear-operator.js";
import type { Layer, Network } from "../../core/network/network.js";
import { SLOPE_THRESHOLD } from "../../core/network/proof.js";
import { UNIT } from "../intervals.js";
import type { Kernels, Role } from "../kernels.js";
import { ACTIVATION, LANES, layOut, MIDDLE, RADIUS, SIZE, SUMS } from "../tables.js";

interface Term {
  readonly column: number;
  readonly weight: number;
  readonly error: number;
}

const EACH_LANE = Array.from({ length: LANES }, (_, lane) => lane);

function defaultMultiplier(role: Role, lambda: number, l: number, u: number): number {
  if (role !== "neuron") return role === "linear" ? lambda : 0;
  if (u <= 0) return 0;
  if (l >= 0) return lambda;
  if (lambda < 0) return (lambda * u) / (u - l);
  return u > -SLOPE_THRESHOLD * l ? lambda : 0;
}

/** The twin of `kernelsFor`. It reads a linear operator by its definition, row by row. */
export function plainKernelsFor(network: Network): Kernels {
  const tables = layOut(network, (type, length) => new type(new ArrayBuffer(8 * length), 0, length));
  const { lanes, marked, alive, bound, error } = tables;
  const { rowStart, columns, weights, weightError, bias } = network;

  function* rowsOf({ start, end, operator }: Layer): Generator<[row: number, terms: Term[]]> {
    const rows = operator && new OperatorRows(operator);
    for (let row = start; row < end; row++) {
      const [first, last] = [rowStart[row], rowStart[row + 1]];
      const own = rows?.rowOf(row - start, () => true) ?? {
        columns: columns.subarray(first, last),
        weights: weights.subarray(first, last),
      };
      const errors = weightError.subarray(first, last);
      yield [
        row,
        Array.from(own.columns, (column, k) => ({ column, weight: own.weights[k], error: errors[k] ?? 0 })),
      ];
    }
  }

  function relaxLane(i: number, lane: number, role: Role): void {
    const has = (bits: Uint8Array) => (bits[i] >> lane) & 1;
    const l = has(tables.active) ? Math.max(tables.lower[i], 0) : tables.lower[i];
    const u = has(tables.inactive) ? Math.min(tables.upper[i], 0) : tables.upper[i];
    const at = LANES * i + lane;
    const lambda = lanes[at];
    const mu = has(tables.listed) ? tables.multipliers[at] : defaultMultiplier(role, lambda, l, u);
    const gapAt = (z: number) => (role !== "neuron" || z > 0 ? lambda - mu : -mu) * z;
    for (const term of [Math.min(gapAt(l), gapAt(u), l < 0 && u > 0 ? 0 : Infinity), mu * bias[i]]) {
      bound[lane] += term;
      error[lane] += UNIT * (2 * Math.abs(term) + Math.abs(bound[lane]));
    }
    error[lane] += Math.abs(mu) * tables.slack[i] + 0 * (lambda - mu);
    lanes[at] = mu;
  }

  return {
    tables,
    sum(layer, of) {
      for (const [row, all] of rowsOf(layer)) {
        const read = (column: number, part: number) => tables[of][ACTIVATION * column + part];
        const terms = all.filter(({ column }) => read(column, SIZE) !== 0);
        const total = (part: number, factor: (term: Term) => number) =>
          terms.reduce((sum, term) => sum + factor(term) * read(term.column, part), 0);
        const sums = [
          total(MIDDLE, ({ weight }) => weight),
          total(RADIUS, ({ weight }) => Math.abs(weight)),
          total(SIZE, ({ weight }) => Math.abs(weight)),
          total(SIZE, (term) => term.error),
          terms.length,
        ];
        tables.sums.set(sums, SUMS * (row - layer.start));
      }
    },
    relax({ start, end }, role) {
      for (let i = start; i < end; i++) {
        if (marked[i] === 0) continue;
        for (const lane of EACH_LANE) relaxLane(i, lane, role);
        tables.listed[i] = tables.inactive[i] = tables.active[i] = 0;
        marked[i] = Number(EACH_LANE.some((lane) => lanes[LANES * i + lane] !== 0));
      }
      return marked.subarray(start, end).includes(1);
    },
    expand(layer) {
      for (const [row, terms] of rowsOf(layer)) {
        for (const { column, weight } of terms.filter(({ column }) => marked[row] && alive[column])) {
          for (const lane of EACH_LANE) lanes[LANES * column + lane] += weight * lanes[LANES * row + lane];
          marked[column] = 1;
        }
      }
      lanes.fill(0, LANES * layer.start, LANES * layer.end);
      marked.fill(0, layer.start, layer.end);
    },
    seed(value) {
      if (!marked[value]) lanes.fill(0, LANES * value, LANES * (value + 1));
      marked[value] = 1;
    },
    push(layer) {
      for (const [row, all] of rowsOf(layer)) {
        if (tables.wanted[row] === 0) continue;
        const terms = all.filter(({ column }) => marked[column]);
        for (const lane of EACH_LANE) {
          const sum = terms.reduce(
            (total, { column, weight }) => total + weight * lanes[LANES * column + lane],
            0,
          );
          tables.spread[row] += Math.abs(sum);
          lanes[LANES * row + lane] = tables.slopes[row] * sum;
        }
        marked[row] = 1;
      }
    },
  };
}
