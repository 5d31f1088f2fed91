import { type Allocate, instantiate } from "./arena.js";
import { LANES } from "./lane-kernels.js";

/** The order is that of `CurveTables` in assembly/curves.ts. */
function curveTables(allocate: Allocate, values: number, entries: number) {
  return {
    /** Rows like a network's. Each pre-activation is within `slack` of its row. */
    rowStart: allocate(Int32Array, values + 1),
    columns: allocate(Int32Array, entries),
    weights: allocate(Float64Array, entries),
    bias: allocate(Float64Array, values),
    slack: allocate(Float64Array, values),
    /** Per value, the slope and the offset of a line below its activation, and then of one above. */
    lines: allocate(Float64Array, 4 * values),
    /** Per value and lane, the coefficient of its activation. */
    lambda: allocate(Float64Array, LANES * values),
    /** 1 wherever `lambda` may not be zero. */
    touched: allocate(Uint8Array, values),
    mu: allocate(Float64Array, LANES),
    bound: allocate(Float64Array, LANES),
  };
}

export interface CurveKernels {
  readonly tables: ReturnType<typeof curveTables>;
  /** Leaves in `bound` a lower bound on each lane's `Σ lambda · h` over the values below `end`, and clears `lambda`. */
  substitute(end: number): void;
}

export function simdCurveKernels(values: number, entries: number): CurveKernels {
  const { tables, exports, address } = instantiate((allocate) => curveTables(allocate, values, entries));
  return { tables, substitute: exports.substitute.bind(null, address) };
}
