import type { ReadonlyIntervals } from "../certify/intervals.js";
import { LANES, type LaneKernels } from "../kernels/lane-kernels.js";
import type { Pass } from "./nonlinear-lanes.js";

/** One of the network's linear operators, and the first of its nodes. */
interface Block {
  readonly index: number;
  readonly start: number;
}

/** The linear operators of a folded network that has kept them, between the spans of nodes that the kernels go over. */
export class LaneOperators {
  /** Where the rows begin in which linear operators leave their sums. */
  readonly firstRow: number;
  /** Per node: whether a linear operator computes it, and whether one reads it. */
  readonly isResult: Uint8Array;
  readonly isOperand: Uint8Array;
  readonly blocks: Block[] = [];

  constructor(
    private readonly kernels: LaneKernels & Required<Pick<LaneKernels, "tensors">>,
    { network, kernels: { tensors } }: ReadonlyIntervals,
    nodeOf: Int32Array,
    nodeCount: number,
  ) {
    const { tables } = kernels;
    this.firstRow = tables.bias.length;
    this.isResult = new Uint8Array(nodeCount);
    this.isOperand = new Uint8Array(nodeCount);
    for (const layer of network.layers) {
      if (layer.operator === undefined || tensors === undefined) continue;
      const index = tensors.indexOf(layer);
      const { operand, result } = kernels.tensors.operators.places[index];
      result.set(nodeOf.subarray(layer.start, layer.end));
      const nodes = result.filter((node) => node >= 0);
      if (nodes.length === 0) continue;
      layer.operator.sources.forEach((value, i) => {
        operand[i] = value < 0 ? -1 : nodeOf[value];
        if (operand[i] >= 0) this.isOperand[operand[i]] = 1;
      });
      this.isResult.fill(1, nodes[0], nodes[0] + nodes.length);
      this.blocks.push({ index, start: nodes[0] });
    }
    // A sum without terms is never written.
    for (const table of [tables.mu, tables.relaxed, tables.exact])
      table.fill(0, this.firstRow * LANES, (this.firstRow + nodeCount) * LANES);
  }

  /** Before a pass goes through the first linear operator. */
  begin(): void {
    this.kernels.tensors.touched.fill(0);
  }

  /** Takes a pass through one linear operator. Returns the number of weights that it went through. */
  multiply(pass: Pass, { index }: Block): number {
    const { operators, everything, touched } = this.kernels.tensors;
    const isForward = pass === "relaxedForward" || pass === "exactForward";
    const from = this.kernels.tables[isForward ? (pass === "exactForward" ? "exact" : "relaxed") : "mu"];
    const flow = { from, marks: everything, to: from.subarray(this.firstRow * LANES), wanted: everything };
    return operators.multiply(index, isForward ? "forward" : "backward", flow, touched);
  }
}
