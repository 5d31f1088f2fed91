import { isRelu, type Layer, type Network, operatorsOf } from "../network/network.js";
import { type Allocate, addressOf, type Exports, instantiate } from "./arena.js";

function passTables(allocate: Allocate, { outputs, columns }: Network, batch: number, operandSize: number) {
  return {
    rowStart: allocate(Int32Array, outputs.end + 1),
    columns: allocate(Int32Array, columns.length),
    weights: allocate(Float64Array, columns.length),
    bias: allocate(Float64Array, outputs.end),
    weightError: allocate(Float64Array, columns.length),
    biasError: allocate(Float64Array, outputs.end),
    /** Two tables of a number per value, for each member of a mini-batch. */
    members: allocate(Float32Array, 2 * batch * outputs.end),
    /** What a linear operator takes, member after member. */
    operands: allocate(Float32Array, batch * operandSize),
  };
}

/** The rows of a network, and the operands of its linear operators, on tables of float32. Sums are in float64. */
export class PassKernels {
  readonly tables: ReturnType<typeof passTables>;
  private readonly exports: Exports;
  private readonly sources: Int32Array[];
  private hasErrors = false;

  constructor(
    private readonly network: Network,
    batch: number,
  ) {
    const operators = operatorsOf(network);
    const sizes = network.layers.map(({ start, end, operator }) =>
      operator ? Math.max(end - start, operator.sources.length) : 0,
    );
    const { tables, exports, extra } = instantiate(
      (allocate) => passTables(allocate, network, batch, Math.max(0, ...sizes)),
      (allocate) => operators.map(({ sources }) => allocate(Int32Array, sources.length)),
    );
    [this.tables, this.exports, this.sources] = [tables, exports, extra ?? []];
    for (const name of ["rowStart", "columns", "weights", "bias"] as const) tables[name].set(network[name]);
    for (const [index, { sources }] of operators.entries()) this.sources[index].set(sources);
  }

  gather(values: Float32Array, operator: number, operand: Float32Array): void {
    this.exports.gatherOperand(addressOf(values), ...this.placesOf(operator, operand));
  }

  /** Adds an operand to the values that it is made of. */
  scatter(values: Float32Array, operator: number, operand: Float32Array): void {
    this.exports.scatterOperand(addressOf(values), ...this.placesOf(operator, operand));
  }

  /** Here and below, a ReLU is applied, and any other nonlinearity is left to the caller. */
  sumRows(values: Float32Array, layer: Layer): void {
    this.exports.sumRows(addressOf(values), layer.start, layer.end, isRelu(layer));
  }

  /** Passes the gradients of a layer on to what it reads. */
  spreadRows(gradient: Float32Array, values: Float32Array, layer: Layer): void {
    this.exports.spreadRows(addressOf(gradient), addressOf(values), layer.start, layer.end, isRelu(layer));
  }

  /** Interval arithmetic, in which a row is charged `share` of its absolute terms and twice its own errors. */
  encloseRows(middle: Float32Array, radius: Float32Array, layer: Layer, share: number): void {
    if (!this.hasErrors)
      for (const name of ["weightError", "biasError"] as const) this.tables[name].set(this.network[name]);
    this.hasErrors = true;
    this.exports.encloseRows(
      addressOf(middle),
      addressOf(radius),
      layer.start,
      layer.end,
      share,
      isRelu(layer),
    );
  }

  /** Each element is `(radius + share · size) · (1 + share)`, where a size is `|middle| + radius`. Returns the sum of the sizes. */
  gatherRadii(
    middle: Float32Array,
    radius: Float32Array,
    operator: number,
    operand: Float32Array,
    share: number,
  ): number {
    return this.exports.gatherRadii(
      addressOf(middle),
      addressOf(radius),
      ...this.placesOf(operator, operand),
      share,
    );
  }

  /** Adds `underflow` to a layer's radii, and enough to cover the rounding of that. */
  widenRadii(radius: Float32Array, { start, end }: Layer, underflow: number): void {
    this.exports.widenRadii(addressOf(radius), start, end, underflow);
  }

  private placesOf(operator: number, operand: Float32Array): number[] {
    return [addressOf(this.sources[operator]), this.sources[operator].length, addressOf(operand)];
  }
}
