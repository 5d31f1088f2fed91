import type { LinearOperator } from "../core/network/linear-operator.js";
import type { Layer, Network, Span } from "../core/network/network.js";
import { SLOPE_THRESHOLD } from "../core/network/proof.js";
import { writeReaders } from "../core/network/reach.js";
import { type Allocate, bytesOf, inMemory, instanceOn } from "./memory.js";
import {
  type Direction,
  layOutRoutes,
  type Route,
  type Routes,
  writeGeometry,
  writeWeights,
} from "./routes.js";
import { LANES, layOut, type Tables } from "./tables.js";

/** What `relax` takes a value for. An input is like a linear value, with a multiplier of zero. */
export const ROLES = ["neuron", "linear", "input"] as const;
export type Role = (typeof ROLES)[number];

/** The checker's inner loops. testing/plain-kernels.ts says the same in plain code. */
export interface Kernels {
  readonly tables: Tables;
  /** Writes a layer's `sums` over the terms that are not zero. Those of `activations` also give its live rows. */
  sum(layer: Layer, of: "activations" | "forms"): void;
  /**
   * One step of a `Dual` at each marked value: its λ becomes μ, its gap and `μ · bias` join `bound`, and their
   * rounding and `|μ| · slack` join `error`. It clears the value's bits, and its mark if each μ is zero.
   * Returns whether a mark is left.
   */
  relax(span: Span, role: Role): boolean;
  /** Adds the marked values' lanes, times their weights, to the live values that they read. Clears their own. */
  expand(layer: Layer): void;
  /** Marks a value from which generators start, and clears its lanes if it was not marked. */
  seed(value: number): void;
  /** Gives each wanted value the lanes of its pre-activation, adds them to its spread, and applies its slope. */
  push(layer: Layer): void;
}

type Exports = Record<
  "sumRows" | "sumProduct" | "relax" | "expandRows" | "reachReaders" | "pushRows" | "multiply",
  (...numbers: number[]) => number
>;

function layOutAll(network: Network, allocate: Allocate) {
  const tables = layOut(network, allocate);
  const addresses = allocate(Int32Array, Object.keys(tables).length);
  const routes = new Map<Layer, Routes>();
  for (const layer of network.layers)
    if (layer.operator) routes.set(layer, layOutRoutes(layer.operator, allocate));
  return { tables, addresses, routes };
}

/** The most memory that the kernels take. */
export function kernelBytes(network: Network): number {
  return bytesOf((allocate) => layOutAll(network, allocate));
}

/** The kernels of assembly/, on their own copy of the network. */
export function kernelsFor(network: Network): Kernels {
  const { memory, arrays } = inMemory((allocate) => layOutAll(network, allocate));
  const { tables, addresses, routes } = arrays;
  addresses.set(Object.values(tables).map(({ byteOffset }) => byteOffset));
  tables.rowStart.set(network.rowStart);
  tables.bias.set(network.bias);
  // A suffix needs no rows for its inputs.
  const first = network.rowStart[network.inputSize];
  for (const name of ["columns", "weights", "weightError"] as const) {
    if (network[name].length > 0) tables[name].set(network[name].subarray(first), first);
  }
  for (const [{ operator, start }, own] of routes) writeGeometry(operator as LinearOperator, start, own);

  const hasWeights = new Set<Route>();
  const headerOf = (layer: Layer, direction: Direction) =>
    (routes.get(layer) as Routes)[direction].header.byteOffset;
  /** Most proofs need the weights in one order only, so each is written when it is first used. */
  const routeOf = (layer: Layer, direction: Direction): number => {
    const route = (routes.get(layer) as Routes)[direction];
    if (!hasWeights.has(route)) writeWeights(layer.operator as LinearOperator, direction, route);
    hasWeights.add(route);
    return route.header.byteOffset;
  };

  const wasm = instanceOn(memory) as Exports;
  const t = addresses.byteOffset;
  return {
    tables,
    sum(layer, of) {
      const [from, isLive] = [tables[of].byteOffset, tables[of === "forms" ? "hasForm" : "alive"].byteOffset];
      if (layer.operator)
        wasm.sumProduct(t, headerOf(layer, "forward"), routeOf(layer, "backward"), from, isLive);
      else wasm.sumRows(t, layer.start, layer.end, from, isLive, Number(network.weightError.length > 0));
    },
    relax: ({ start, end }, role) => wasm.relax(t, start, end, ROLES.indexOf(role), SLOPE_THRESHOLD) !== 0,
    expand(layer) {
      if (layer.operator) wasm.multiply(t, routeOf(layer, "backward"), tables.alive.byteOffset);
      wasm.expandRows(t, layer.start, layer.end);
    },
    seed(value) {
      if (tables.marked[value] === 1) return;
      if (tables.readerStart.at(-1) === 0) writeReaders(network, tables.readerStart, tables.readers);
      tables.lanes.fill(0, LANES * value, LANES * (value + 1));
      tables.marked[value] = 1;
      wasm.reachReaders(t, value);
    },
    push(layer) {
      if (layer.operator) wasm.multiply(t, routeOf(layer, "forward"), tables.wanted.byteOffset);
      wasm.pushRows(t, layer.start, layer.end, tables[layer.operator ? "marked" : "reached"].byteOffset);
    },
  };
}
