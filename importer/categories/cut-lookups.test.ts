import { expect, test } from "vitest";
import { evaluate } from "../../core/network/network.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { importModel } from "../import-model.js";
import { withReference } from "../testing/agreement.js";
import { filesOf, floats, integers, type ModelSpec, node, writeModel } from "../testing/write-model.js";
import { withIndicators } from "./categorical.js";

type Spec = Omit<ModelSpec, "input">;

const filesFor = (spec: Spec) => filesOf(writeModel({ input: [], ...spec }));
const ml = (operator: string, ...rest: [string[], string[], Parameters<typeof node>[3]]) =>
  node(`ai.onnx.ml.${operator}`, ...rest);
const flat = node("Flatten", ["entries"], ["y"]);
const toWhole = node("Cast", ["code"], ["key"], { to: Type.INT64 });
const TABLE = floats([5, 2], [1, 2, 3, 5, 8, 13, 21, 34, 55, 89]);
const [text, code] = [{ word: [Type.STRING, 1] }, { code: [Type.FLOAT, 1] }] as const;

const CASES: Record<string, [spec: Spec, categories: (string | number)[][], takesOthers: boolean]> = {
  "a OneHotEncoder of text": [
    {
      inputs: text,
      nodes: [ml("OneHotEncoder", ["word"], ["entries"], { cats_strings: { texts: ["b", "a", "?"] } }), flat],
    },
    [["b", "a", "?"]],
    true,
  ],
  "a OneHotEncoder of codes that takes no others": [
    {
      inputs: code,
      nodes: [toWhole, ml("OneHotEncoder", ["key"], ["entries"], { cats_int64s: [7, -2], zeros: 0 }), flat],
    },
    [[-2, 7]],
    false,
  ],
  "words that a LabelEncoder numbers for an embedding": [
    {
      inputs: text,
      constants: { TABLE },
      nodes: [
        ml("LabelEncoder", ["word"], ["key"], {
          keys_strings: { texts: ["a", "b"] },
          values_int64s: [4, 2],
          default_int64: 0,
        }),
        node("Gather", ["TABLE", "key"], ["entries"]),
        flat,
      ],
    },
    [["a", "b"]],
    true,
  ],
  "an imputer of text": [
    {
      inputs: text,
      constants: { zero: integers([0]) },
      nodes: [
        ml("LabelEncoder", ["zero"], ["fill"], { keys_int64s: [0], values_strings: { texts: ["b"] } }),
        ml("LabelEncoder", ["word"], ["gap"], {
          keys_strings: { texts: [""] },
          values_int64s: [1],
          default_int64: 0,
        }),
        node("Cast", ["gap"], ["isGap"], { to: Type.BOOL }),
        node("Where", ["isGap", "fill", "word"], ["filled"]),
        ml("OneHotEncoder", ["filled"], ["entries"], { cats_strings: { texts: ["a", "b"] }, zeros: 0 }),
        flat,
      ],
    },
    [["", "a", "b"]],
    false,
  ],
  "two columns that share an embedding": [
    {
      inputs: { codes: [Type.INT64, 2] },
      constants: { TABLE, starts: integers([0, 2]) },
      nodes: [node("Add", ["codes", "starts"], ["key"]), node("Gather", ["TABLE", "key"], ["entries"]), flat],
    },
    [
      [0, 1],
      [0, 1, 2],
    ],
    false,
  ],
  "a OneHot": [
    {
      inputs: code,
      constants: { depth: integers([3], []), ends: floats([2], [-1, 2]) },
      nodes: [toWhole, node("OneHot", ["key", "depth", "ends"], ["entries"]), flat],
    },
    [[0, 1, 2]],
    false,
  ],
  "a mask of scores": [
    {
      inputs: { allowed: [Type.BOOL, 2], scores: [Type.FLOAT, 2] },
      constants: { fill: floats([], [-1e9]) },
      nodes: [node("Where", ["allowed", "scores", "fill"], ["y"])],
    },
    [
      [0, 1],
      [0, 1],
    ],
    false,
  ],
};

test.each(Object.entries(CASES))(
  "gives ONNX Runtime's outputs at each category: %s",
  async (_, [spec, categories, takesOthers]) => {
    await withReference(filesFor(spec), async (reference, { categoricals, network, inputShape }) => {
      expect(categoricals.map(({ words, values }) => words ?? values)).toEqual(categories);
      for (const { feature, values, takesOthers: hasOthers } of categoricals) {
        expect(hasOthers).toBe(takesOthers);
        for (const value of [...values, ...(takesOthers ? [99] : [])]) {
          const row = new Float64Array(inputShape[0]).fill(1).fill(value, feature, feature + 1);
          expect(evaluate(network, withIndicators(categoricals, row))).toEqual(await reference.run(row));
        }
      }
    });
  },
);

test("refuses any other use of text, and a normalisation of categories", () => {
  const parsed = { inputs: text, nodes: [node("Cast", ["word"], ["y"], { to: Type.FLOAT })] };
  expect(() => importModel(filesFor(parsed))).toThrow('it computes with the text "word"');
  expect(() => importModel(filesFor(CASES["a OneHot"][0]), { std: [2] })).toThrow(
    "column 0, which holds categories",
  );
});
