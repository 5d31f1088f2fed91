import type { Network } from "../../core/network/network.js";
import type { NodeProto, TensorProto } from "../gen/onnx.js";
import { floats, node, writeModel } from "./write-model.js";

/**
 * Any network as an ONNX file of input shape `[1, inputSize]`, with its weights rounded to float32. Every
 * layer is a Gemm over all the values before it, so it is imported with the kind `dense`.
 */
export function writeNetwork(network: Network): Uint8Array {
  const { rowStart, columns, weights, bias } = network;
  const nodes: NodeProto[] = [];
  const constants: Record<string, TensorProto> = {};
  let known = "x";
  for (const [depth, span] of [...network.layers, network.outputs].entries()) {
    const { start, end } = span;
    const matrix = new Float32Array((end - start) * start);
    for (let i = start; i < end; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        matrix[(i - start) * start + columns[k]] = weights[k];
    }
    constants[`w${depth}`] = floats([end - start, start], matrix);
    constants[`b${depth}`] = floats([end - start], bias.subarray(start, end));
    const isLast = span === network.outputs;
    nodes.push(node("Gemm", [known, `w${depth}`, `b${depth}`], [isLast ? "y" : `z${depth}`], { transB: 1 }));
    if (isLast) break;
    nodes.push(node("Relu", [`z${depth}`], [`h${depth}`]));
    nodes.push(node("Concat", [known, `h${depth}`], [`known${depth}`], { axis: 1 }));
    known = `known${depth}`;
  }
  return writeModel({ input: [1, network.inputSize], nodes, constants });
}
