// What surrounds a question: its refusals, its output head, its words, and its result folder.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { encodeNpy } from "../../formats/arrays/npy.js";
import { TensorProto_DataType as Type } from "../../importer/gen/onnx.js";
import { floats, integers, node, writeModel } from "../../importer/testing/write-model.js";
import type { VerifyOptions } from "../../index.js";
import { compareFolders } from "../../library/compare.js";
import { buildView } from "../../report/build-view.js";
import { unpacked } from "../../report/testing/unpacked.js";
import { readRun } from "../../results/read-run.js";
import { sharedLibrary } from "../testing/shared-library.js";
import { Sandbox } from "./sandbox.js";

const { verify } = sharedLibrary();

/** A model whose scores are its inputs, and then go through these operators. */
function through(size: number, ...operators: string[]): Uint8Array {
  const names = ["x", ...operators.map((_, k) => `t${k}`)];
  const nodes = operators.map((operator, k) => node(operator, [names[k]], [names[k + 1]]));
  return writeModel({
    input: [1, size],
    nodes: [...nodes, node("Identity", [names[operators.length]], ["y"])],
  });
}

/** A regression: `factor · (a − b)`. */
const difference = (factor = 1) =>
  writeModel({
    input: [1, 2],
    nodes: [node("MatMul", ["x", "w"], ["y"])],
    constants: { w: floats([2, 1], [factor, -factor]) },
  });

const ask = (model: Uint8Array, inputs: number[][], options: Partial<VerifyOptions>) =>
  verify({ model, inputs, epsilon: 0.125, scale: 1, ...options } as VerifyOptions);
const verdictsOf = async (...question: Parameters<typeof ask>) =>
  (await ask(...question)).verdicts.map(({ verdict }) => verdict);

const THREE = through(3);

test.each<[Partial<VerifyOptions>, RegExp, Uint8Array?]>([
  [{ k: 2 }, /--k: it goes with --property top-k, not class/],
  [{ property: "near" }, /--property near: it needs --within/],
  [{ property: "top-k", k: 3 }, /--k: the model has 3 classes/],
  [{ threshold: 0.5 }, /--threshold: .* has 3 scores/],
  [{ target: 3 }, /--target: expected a class from 0 to 2/],
  [{ property: "near", within: [1, 2] }, /--within: it has 2 values, but the model has 3 outputs/],
  [{ property: "near", within: "-1" }, /--within: expected a distance/],
  [
    { property: "near", within: 1, labels: [0] },
    /it has 1, but this --property of the model takes 3 numbers/,
  ],
  [{ property: "range", between: "1..0" }, /--between: expected LO..HI/],
  [{ property: "range", between: ".." }, /--between: expected LO..HI/],
  [{ property: "labels", labels: [[0, 1, 2]] }, /input 0 has 2 among its labels.* 0 or 1/],
  [{ property: "labels" }, /ends in a Softmax/, through(3, "Softmax")],
  [
    { property: "confidence", atLeast: 0.9999999 },
    /--at-least: .*the model's rounding/,
    through(3, "Softmax"),
  ],
  [{ property: "confidence", atLeast: 0.5, strategy: "single" }, /--property confidence .* --strategy/],
  [{ property: "monotone", increasing: [0] }, /the model has 3 outputs/],
  [
    { property: "agrees", against: through(2) },
    /--against: its input has the shape 2, and the first model's 3/,
  ],
])("refuses %o", async (options, message, model = THREE) => {
  await expect(ask(model, [[3, 2, 1]], options)).rejects.toThrow(message);
});

test("monotone refuses what has no slope, no such column, or no pairs", async () => {
  const monotone = { property: "monotone", increasing: [0] } as const;
  await expect(ask(through(1, "Floor"), [[0.5]], monotone)).rejects.toThrow(/has no slope to go by/);
  expect(await verdictsOf(through(1, "Floor"), [[1]], { ...monotone, whole: ["0"], epsilon: 2 })).toEqual([
    "robust",
  ]);
  await expect(ask(difference(), [[1, 0]], { ...monotone, increasing: ["age"] })).rejects.toThrow(
    /no one column is called "age"/,
  );
  await expect(ask(difference(), [[1, 0]], { ...monotone, perturbation: "brightness" })).rejects.toThrow(
    /moves all at once/,
  );
});

test("a column that cannot move is monotone", async () => {
  const options = { property: "monotone", increasing: [1] } as const;
  expect(await verdictsOf(difference(), [[1, 0]], { ...options, epsilon: [1, 0] })).toEqual(["robust"]);
  expect(await verdictsOf(difference(), [[1, 0]], { ...options, epsilon: [0, 1] })).toEqual(["not_robust"]);
});

describe("what the output head rounds away is not proved", () => {
  test("a Softmax that underflows ties the second class with the third", async () => {
    const inputs = [
      [20, 2, 0],
      [200, 2, 0],
    ];
    const options = { property: "top-k", k: 2, labels: [1, 1] } as const;
    expect(await verdictsOf(through(3, "Softmax"), inputs, options)).toEqual(["robust", "not_robust"]);
    const nearly = await verdictsOf(through(3, "Softmax"), [[70, 2, 0]], {
      ...options,
      labels: [1],
      epsilon: [60, 0, 0],
    });
    expect(nearly).not.toContain("robust");
  });

  test("Sigmoids that level off tie the target with the winner", async () => {
    const options = { property: "class", target: 1, epsilon: [0, 28] } as const;
    expect(await verdictsOf(through(2, "Sigmoid"), [[30, 0]], options)).not.toContain("robust");
    expect(await verdictsOf(through(2), [[30, 0]], options)).toEqual(["robust"]);
  });

  test("a probability that is stored in float16 reaches the threshold early", async () => {
    const casts = [
      node("Cast", ["p"], ["half"], { to: Type.FLOAT16 }),
      node("Cast", ["half"], ["y"], { to: Type.FLOAT }),
    ];
    const model = writeModel({ input: [1, 1], nodes: [node("Sigmoid", ["x"], ["p"]), ...casts] });
    // The exact probability stays above 0.75 by 0.0001.
    const question = { property: "labels", threshold: 0.75, epsilon: 1 } as const;
    const inputs = [[1 + Math.log(3) + 0.0005]];
    expect(await verdictsOf(model, inputs, question)).toEqual(["not_robust"]);
    expect(await verdictsOf(through(1, "Sigmoid"), inputs, question)).toEqual(["robust"]);
  });
});

test("probabilities that a graph works out in its own way get no second Softmax", async () => {
  const model = writeModel({
    input: [1, 2],
    nodes: [
      node("Exp", ["x"], ["e"]),
      node("ReduceSum", ["e", "last"], ["total"]),
      node("Div", ["e", "total"], ["y"]),
    ],
    constants: { last: integers([1]) },
  });
  expect(
    await verdictsOf(
      model,
      [
        [3, 0],
        [2.25, 0],
      ],
      { property: "confidence", atLeast: 0.9 },
    ),
  ).toEqual(["robust", "not_robust"]);
});

test("a ReLU's output may sit on its limit", async () => {
  expect(await verdictsOf(through(1, "Relu"), [[0]], { property: "range", between: "0.." })).toEqual([
    "robust",
  ]);
});

test("segments finds the classes of an image's positions, and holds them to a mask", async () => {
  const model = writeModel({
    input: [1, 2, 2, 3],
    nodes: [node("ArgMax", ["x"], ["y"], { axis: 1 })],
    outputType: Type.INT64,
  });
  const image = [1, 1, 1, 1, 1, 0.1, ...Array(6).fill(0)];
  const question = { property: "segments", clip: "none" } as const;
  expect(await verdictsOf(model, [image], question)).toEqual(["not_robust"]);
  expect(await verdictsOf(model, [image], { ...question, atLeast: 5 / 6 })).toEqual(["robust"]);
  const { verdicts } = await ask(model, [image], {
    ...question,
    atLeast: 5 / 6,
    labels: [[1, 1, 0, 0, 0, 0]],
  });
  expect(verdicts).toMatchObject([
    { stage: "misclassified", violation: "2 of 6 positions lose their class" },
  ]);
});

test("a folder is bound to its question: to resume, to compare and to check", async () => {
  const sandbox = new Sandbox({ "m.onnx": difference(), "x.csv": "a,b,target\n1,0,1.1\n1,0,1.4\n" });
  const [narrow, wide] = ["narrow", "wide"].map((name) => sandbox.path(name));
  const near = {
    model: sandbox.path("m.onnx"),
    inputs: sandbox.path("x.csv"),
    epsilon: 0.125,
    property: "near",
    certificates: true,
  } as const;
  const { verdicts } = await verify({ ...near, within: 0.5, out: narrow });
  expect(verdicts).toMatchObject([
    { verdict: "robust" },
    { violation: expect.stringMatching(/^the output is 0\.[78]\d*, which is below 0\.9$/) },
  ]);
  await expect(verify({ ...near, within: 0.6, out: narrow })).rejects.toThrow(
    "within was [0.5], and is now [0.6]",
  );
  await verify({ ...near, within: 0.6, out: wide });
  expect(() => compareFolders(narrow, wide)).toThrow("--within was 0.5, and is now 0.6");

  copyFileSync(`${narrow}/certificates/0.bpc`, `${wide}/certificates/0.bpc`);
  expect((await checkRun(readRun(wide))).failures).toEqual([expect.stringContaining("or another question")]);
  writeFileSync(`${narrow}/targets.npy`, encodeNpy(Float64Array.of(1, 1), [2, 1]));
  expect((await checkRun(readRun(narrow))).failures).toContain(
    "the stored inputs or labels do not have the hash in run.json",
  );
});

test("the report shows a pair of points", async () => {
  const sandbox = new Sandbox({ "x.csv": "a,b\n1,0\n" });
  const out = sandbox.path("out");
  await verify({
    model: difference(),
    inputs: sandbox.path("x.csv"),
    epsilon: "b=1,*=0",
    property: "monotone",
    increasing: ["b"],
    out,
  });
  expect(readFileSync(`${out}/counterexamples/0.npy`, "latin1")).toContain("(2, 2)");
  const [view] = buildView([readRun(out)]).runs;
  expect(view.headline).toContain("never lower its score as b rises");
  expect(unpacked(view.examples.parts[0] as string)).toMatchObject([
    { isPair: true, shown: [[1, -1, 1]], violation: "the score goes from 2 to 0 as b rises from -1 to 1" },
  ]);
});
