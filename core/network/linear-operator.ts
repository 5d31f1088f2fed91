/** How a convolution's window moves along one axis. */
export interface Axis {
  /** The operand's length. */
  readonly size: number;
  readonly kernel: number;
  readonly stride: number;
  readonly dilation: number;
  /** The zeros in front of the operand. */
  readonly padding: number;
  /** The result's length. */
  readonly count: number;
}

/**
 * A convolution or a matrix product that keeps its weights as a tensor. A matrix product has no axes.
 *
 * The operand has the shape [instances, groups, depth, ...sizes], the result [instances, groups, filters,
 * ...counts] and the weights [groups, filters, depth, ...kernels]. An element of the result is the sum,
 * over the depth and the taps of its window, of a weight times an element of the operand. Along an axis,
 * tap `t` of position `p` reads position `p · stride + t · dilation − padding`, or nothing if that lies
 * outside.
 */
export interface LinearOperator {
  readonly instances: number;
  readonly groups: number;
  readonly depth: number;
  readonly filters: number;
  readonly axes: readonly Axis[];
  readonly weights: Float32Array;
  /** Per element of the operand, the value whose activation it is, or −1 for zero. No value is there twice. */
  readonly sources: Int32Array;
  /** The model's own result is within this share of `Σ |weight · activation|` of each sum. */
  readonly error: number;
}

export type Geometry = Omit<LinearOperator, "weights" | "sources" | "error">;

/** The number of elements in the operand's, the window's or the result's axes. */
export function areaOf({ axes }: Pick<LinearOperator, "axes">, length: "size" | "kernel" | "count"): number {
  return axes.reduce((area, axis) => area * axis[length], 1);
}

export function resultSize(operator: Geometry): number {
  return operator.instances * operator.groups * operator.filters * areaOf(operator, "count");
}

/** The most terms in one element of the result. */
export function fanIn(operator: Pick<LinearOperator, "axes" | "depth">): number {
  return operator.depth * areaOf(operator, "kernel");
}

/** Per position of the result and tap of its window, the operand's position, or −1. */
export function windowTable({ axes }: Pick<LinearOperator, "axes">): Int32Array {
  let table = Int32Array.of(0);
  let [positions, taps] = [1, 1];
  for (const { size, kernel, stride, dilation, padding, count } of axes) {
    const next = new Int32Array(table.length * count * kernel);
    let at = 0;
    for (let outer = 0; outer < positions; outer++) {
      for (let position = 0; position < count; position++) {
        for (let outerTap = 0; outerTap < taps; outerTap++) {
          const start = table[outer * taps + outerTap];
          for (let tap = 0; tap < kernel; tap++) {
            const offset = position * stride + tap * dilation - padding;
            next[at++] = start < 0 || offset < 0 || offset >= size ? -1 : start * size + offset;
          }
        }
      }
    }
    [table, positions, taps] = [next, positions * count, taps * kernel];
  }
  return table;
}

/** A linear operator's rows, one at a time. */
export class OperatorRows {
  private readonly windows: Int32Array;
  private readonly taps: number;
  private readonly area: number;
  private readonly positions: number;

  constructor(private readonly operator: LinearOperator) {
    this.windows = windowTable(operator);
    this.taps = areaOf(operator, "kernel");
    this.area = areaOf(operator, "size");
    this.positions = areaOf(operator, "count");
  }

  valueOf(element: number, activations: ArrayLike<number>): number {
    let sum = 0;
    this.forEachTerm(element, (value, weight) => {
      sum += weight * activations[value];
    });
    return sum;
  }

  /** The terms of one element that read a live value, by ascending value. */
  rowOf(element: number, isLive: (value: number) => boolean): { columns: Int32Array; weights: Float64Array } {
    const [columns, weights] = [new Int32Array(fanIn(this.operator)), new Float64Array(fanIn(this.operator))];
    let [count, ascends] = [0, true];
    this.forEachTerm(element, (value, weight) => {
      if (weight === 0 || !isLive(value)) return;
      if (count > 0 && value < columns[count - 1]) ascends = false;
      columns[count] = value;
      weights[count++] = weight;
    });
    if (ascends) return { columns: columns.subarray(0, count), weights: weights.subarray(0, count) };
    const order = new Int32Array(count).map((_, k) => k).sort((a, b) => columns[a] - columns[b]);
    return { columns: order.map((k) => columns[k]), weights: Float64Array.from(order, (k) => weights[k]) };
  }

  /** Calls `visit` for each term of one element of the result. */
  forEachTerm(element: number, visit: (value: number, weight: number) => void): void {
    const { groups, depth, filters, weights, sources } = this.operator;
    const { windows, taps, area, positions } = this;
    const channel = Math.floor(element / positions);
    const window = (element % positions) * taps;
    let plane = Math.floor(channel / filters) * depth * area;
    let at = (channel % (groups * filters)) * depth * taps;
    for (let d = 0; d < depth; d++, plane += area) {
      for (let tap = 0; tap < taps; tap++, at++) {
        const position = windows[window + tap];
        if (position >= 0 && sources[plane + position] >= 0) visit(sources[plane + position], weights[at]);
      }
    }
  }
}
