import { expect, test } from "vitest";
import type { Network } from "../../core/network/network.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { importSpec, withReference } from "../testing/agreement.js";
import { coded, folded, list, number, single } from "../testing/case-builders.js";
import { FOLDING_CASES } from "../testing/folding-cases.js";
import { LINEAR_CASES } from "../testing/linear-cases.js";
import { filesOf, type ModelSpec, writeModel } from "../testing/write-model.js";

/** An output at the input that is 1 in one element and 0 in the others, and the bound on its error. */
function responseOf(network: Network, output: number, element: number): { value: number; error: number } {
  const row = network.outputs.start + output;
  const entry = network.columns
    .subarray(0, network.rowStart[row + 1])
    .indexOf(element, network.rowStart[row]);
  return {
    value: network.bias[row] + (network.weights[entry] ?? 0),
    error: network.biasError[row] + (network.weightError[entry] ?? 0),
  };
}

/** The outputs that ONNX Runtime computes outside their bounds, at the given unit inputs. −1 is the zero input. */
function escapes(spec: ModelSpec, elementsOf: (inputSize: number) => number[]): Promise<string[]> {
  return withReference(filesOf(writeModel(spec)), async (reference, { network }) => {
    const found: string[] = [];
    for (const element of elementsOf(network.inputSize)) {
      const scores = await reference.run(
        new Float32Array(network.inputSize).map((_, i) => Number(i === element)),
      );
      scores.forEach((score: number, output: number) => {
        const { value, error } = responseOf(network, output, element);
        if (!(Math.abs(score - value) <= error))
          found.push(`${element} → ${output}: ${score}, not ${value} ± ${error}`);
      });
    }
    return found;
  });
}

const named = (cases: Record<string, ModelSpec>, pattern: RegExp) =>
  Object.entries(cases).filter(([name]) => pattern.test(name));

test.each(named(LINEAR_CASES, /^(Resize|Upsample|GridSample|RoiAlign|DFT|STFT)/))(
  "the errors of the weights cover ONNX Runtime's: %s",
  async (_, spec) => {
    expect(await escapes(spec, (size) => [...new Array(Math.min(size, 42)).keys()])).toEqual([]);
  },
);

test.each(
  named(
    FOLDING_CASES,
    /^(Dequantize|weights|Cast|Range|Pow|\w+Window|(A?(sin|cos|tan)h?|Exp|Erf|Log|Soft\w+|Sigmoid|\w*elu|\w*ish) )/i,
  ),
)("the errors of folded constants cover ONNX Runtime's: %s", async (_, spec) => {
  expect(await escapes(spec, () => [-1])).toEqual([]);
});

test("the error of a dequantised weight covers the exact product", () => {
  const { network } = importSpec(folded("DequantizeLinear", [coded(Type.INT8, [1], [77]), number(0.1)]));
  const { value, error } = responseOf(network, 0, -1);
  expect(value).not.toBe(77 * Math.fround(0.1));
  expect(Math.abs(value - 77 * Math.fround(0.1))).toBeLessThanOrEqual(error);
  expect(error).toBeLessThan(2 ** -24 * value);
});

test("doubling an image is exact", () => {
  const { network } = importSpec(
    single("Resize", [1, 1, 4, 4], ["x", "", list(1, 1, 2, 2)], { mode: "linear" }),
  );
  expect(network.weightError.some((error) => error !== 0)).toBe(false);
});
