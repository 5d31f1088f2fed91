// ONNX files that the benchmark makes up.
import { seededRandom } from "../core/random.js";
import { ModelProto, TensorProto_DataType } from "../importer/gen/onnx.js";

const { FLOAT } = TensorProto_DataType;

/** Per neuron, its weights and then its bias. */
export type DenseLayer = readonly (readonly number[])[];

/** The length of the batch axis. */
type Rows = number | "any";

interface Step {
  readonly opType: string;
  readonly operand?: { readonly dims: readonly number[]; readonly values: Float32Array };
}

/** Each step reads the result of the last. The model takes `rows` × `inputs`, and gives `rows` × `outputs`. */
function chainModel(rows: Rows, inputs: number, outputs: number, steps: readonly Step[]): Uint8Array {
  const nameAt = (k: number) => (k === 0 ? "x" : k === steps.length ? "y" : `v${k}`);
  const matrix = (name: string, width: number) => {
    const dim = [rows, width].map((length) =>
      length === "any" ? { dimParam: "rows" } : { dimValue: BigInt(length) },
    );
    return { name, type: { tensorType: { elemType: FLOAT, shape: { dim } } } };
  };
  const graph = {
    name: "generated",
    node: steps.map(({ opType, operand }, k) => ({
      opType,
      input: operand ? [nameAt(k), `w${k}`] : [nameAt(k)],
      output: [nameAt(k + 1)],
    })),
    initializer: steps.flatMap(({ operand }, k) =>
      operand
        ? {
            name: `w${k}`,
            dims: operand.dims.map(BigInt),
            dataType: FLOAT,
            rawData: new Uint8Array(operand.values.buffer),
          }
        : [],
    ),
    input: [matrix("x", inputs)],
    output: [matrix("y", outputs)],
  };
  const model = ModelProto.fromPartial({ irVersion: 8n, opsetImport: [{ version: 13n }], graph });
  return ModelProto.encode(model).finish();
}

/** It multiplies `x`, of `rows` × `inner`, by random weights of `inner` × `columns`. */
export function matMulModel(rows: number, inner: number, columns: number): Uint8Array {
  const random = seededRandom(0);
  const values = new Float32Array(inner * columns).map(() => random() - 0.5);
  return chainModel(rows, inner, columns, [
    { opType: "MatMul", operand: { dims: [inner, columns], values } },
  ]);
}

/** With a ReLU between every two layers. */
export function denseModel(layers: readonly DenseLayer[], batch: Rows = 1): Uint8Array {
  const steps = layers.flatMap((rows): Step[] => {
    const [inner, width] = [rows[0].length - 1, rows.length];
    const weights = new Float32Array(inner * width).map((_, at) => rows[at % width][Math.floor(at / width)]);
    return [
      { opType: "Relu" },
      { opType: "MatMul", operand: { dims: [inner, width], values: weights } },
      { opType: "Add", operand: { dims: [width], values: Float32Array.from(rows, (row) => row[inner]) } },
    ];
  });
  return chainModel(batch, layers[0][0].length - 1, layers[layers.length - 1].length, steps.slice(1));
}
