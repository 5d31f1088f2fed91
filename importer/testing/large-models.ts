import { type Random, seededRandom } from "../../core/random.js";
import type { NodeProto, TensorProto } from "../gen/onnx.js";
import { sizeOf } from "../shape.js";
import { randomFloats } from "./agreement.js";
import { type Attribute, integers, type ModelSpec, node } from "./write-model.js";

/** Writes a model node by node. Each method returns the name of its result. */
export class ModelWriter {
  private readonly nodes: NodeProto[] = [];
  private readonly constants: Record<string, TensorProto> = {};

  constructor(private readonly random: Random = seededRandom(1)) {}

  constant(tensor: TensorProto): string {
    const name = `c${Object.keys(this.constants).length}`;
    this.constants[name] = tensor;
    return name;
  }

  uniform(shape: readonly number[], low: number, high: number): string {
    return this.constant(randomFloats(this.random, shape, low, high));
  }

  /** Weights that about keep the size of what passes through them, times `gain`. */
  weights(shape: readonly number[], fanIn = sizeOf(shape.slice(1)), gain = 1): string {
    const limit = gain * Math.sqrt(6 / fanIn);
    return this.uniform(shape, -limit, limit);
  }

  add(operator: string, inputs: string[], attributes: Record<string, Attribute> = {}): string {
    const name = `n${this.nodes.length}`;
    this.nodes.push(node(operator, inputs, [name], attributes));
    return name;
  }

  conv(
    x: string,
    depth: number,
    filters: number,
    attributes: Record<string, Attribute> = {},
    gain = 1,
  ): string {
    const inputs = [
      x,
      this.weights([filters, depth, 3, 3], 9 * depth, gain),
      this.uniform([filters], -0.2, 0.2),
    ];
    return this.add("Conv", inputs, { pads: [1, 1, 1, 1], ...attributes });
  }

  dense(x: string, depth: number, width: number, gain = 1): string {
    const inputs = [
      this.add("Flatten", [x]),
      this.weights([width, depth], depth, gain),
      this.uniform([width], -0.2, 0.2),
    ];
    return this.add("Gemm", inputs, { transB: 1 });
  }

  normalise(x: string, channels: number): string {
    const perChannel = (low: number, high: number) => this.uniform([channels], low, high);
    const statistics = [
      perChannel(0.5, 1.5),
      perChannel(-0.2, 0.2),
      perChannel(-0.2, 0.2),
      perChannel(0.5, 2),
    ];
    return this.add("BatchNormalization", [x, ...statistics]);
  }

  relu(x: string): string {
    return this.add("Relu", [x]);
  }

  finish(input: ModelSpec["input"], output: string): ModelSpec {
    return { input, nodes: [...this.nodes, node("Identity", [output], ["y"])], constants: this.constants };
  }
}

function residual(): ModelSpec {
  const m = new ModelWriter();
  let x = m.relu(m.conv("x", 3, 24));
  for (let block = 0; block < 4; block++) {
    const inner = m.relu(m.normalise(m.conv(x, 24, 24), 24));
    x = m.relu(m.add("Add", [m.conv(inner, 24, 24, {}, 0.5), x]));
  }
  return m.finish([1, 3, 16, 16], m.dense(m.add("GlobalAveragePool", [x]), 24, 4));
}

/** Its small weights keep intervals tight, as certified training does. */
function certified(): ModelSpec {
  const m = new ModelWriter();
  const first = m.relu(m.conv("x", 1, 48));
  const second = m.relu(m.conv(first, 48, 48, {}, 0.1));
  const third = m.relu(m.conv(second, 48, 64, { strides: [2, 2] }, 0.1));
  return m.finish([1, 1, 18, 18], m.dense(m.relu(m.dense(third, 64 * 81, 64, 0.1)), 64, 4));
}

/** A stream that no ReLU interrupts, pools, groups, a transposed convolution and a product as the last layer. */
function mixed(): ModelSpec {
  const m = new ModelWriter();
  const stream = m.conv("x", 2, 32);
  const branch = m.conv(m.add("LeakyRelu", [m.conv(stream, 32, 32)], { alpha: { float: 0.1 } }), 8, 32, {
    group: 4,
  });
  const pool = { kernel_shape: [2, 2], strides: [2, 2] };
  const pooled = m.add("MaxPool", [m.relu(m.conv(m.add("Add", [stream, branch]), 32, 32))], pool);
  const spread = m.add("ConvTranspose", [pooled, m.weights([32, 16, 4, 4], 128)], {
    strides: [2, 2],
    pads: [1, 1, 1, 1],
  });
  const mirrored = m.add("Pad", [m.relu(spread), m.constant(integers([0, 0, 1, 1, 0, 0, 1, 1]))], {
    mode: "reflect",
  });
  const last = m.relu(m.conv(mirrored, 16, 24, { pads: [0, 0, 0, 0] }));
  return m.finish([1, 2, 20, 20], m.dense(m.add("AveragePool", [last], pool), 2400, 20));
}

/** The layers of ResNet-18 (He et al. 2016) on square images, with its normalisations folded into the weights. */
export function resNet18(side = 224, width = 64, classes = 1000): ModelSpec {
  const m = new ModelWriter();
  const stem = m.add("Conv", ["x", m.weights([width, 3, 7, 7])], { strides: [2, 2], pads: [3, 3, 3, 3] });
  let x = m.add("MaxPool", [m.relu(stem)], { kernel_shape: [3, 3], strides: [2, 2], pads: [1, 1, 1, 1] });
  let depth = width;
  for (const filters of [1, 1, 2, 2, 4, 4, 8, 8].map((factor) => factor * width)) {
    const strides = filters > depth ? [2, 2] : [1, 1];
    const inner = m.relu(m.conv(x, depth, filters, { strides }));
    const skip = filters > depth ? m.add("Conv", [x, m.weights([filters, depth, 1, 1])], { strides }) : x;
    x = m.relu(m.add("Add", [m.conv(inner, filters, filters, {}, 0.5), skip]));
    depth = filters;
  }
  return m.finish([1, 3, side, side], m.dense(m.add("GlobalAveragePool", [x]), depth, classes));
}

/** Classifiers that are just too large to be unrolled. */
export const LARGE_MODELS = { residual, certified, mixed } satisfies Record<string, () => ModelSpec>;
