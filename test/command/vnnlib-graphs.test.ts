// Queries that are about a larger graph than their model. Each pair of levels lies on both sides of an exact extreme.
import { expect, test } from "vitest";
import { checkedAnswer } from "./checked-answer.js";
import { LARGER, scaledModel } from "./models.js";
import { box, queryOf, twoNetworks } from "./queries.js";
import { Sandbox } from "./sandbox.js";

const SAME_INPUT = "(== A[0,0] B[0,0]) (== A[0,1] B[0,1])";
const SOFTMAX = scaledModel(1, "Softmax");

test.each<[string, Uint8Array[], (level: number) => string, number, number]>([
  [
    "an equality between inputs",
    [LARGER],
    (level) => queryOf(`(and ${box(0, 1)} (= (+ X_0 (* 2 X_1)) 0.7))`, `(<= Y_0 (+ X_1 ${level}))`),
    -0.051,
    -0.049,
  ],
  [
    "two copies at nearby inputs",
    [LARGER],
    (level) =>
      twoNetworks(
        "equal-to",
        `(<= -0.1 (- B[0,0] A[0,0]) 0.1) (== A[0,1] B[0,1]) (>= (- Q[0,0] P[0,0]) ${level})`,
      ),
    0.101,
    0.099,
  ],
  [
    // σ(4 d) − σ(d) is highest at d = 0.69, where it is 0.2745.
    "the probabilities of two models",
    [SOFTMAX, scaledModel(4, "Softmax")],
    (level) => twoNetworks("isomorphic-to", `${SAME_INPUT} (>= (- Q[0,0] P[0,0]) ${level})`),
    0.28,
    0.27,
  ],
])("answers and checks a query on %s", async (_, [first, second], queryAt, impossible, possible) => {
  for (const [level, status] of [
    [impossible, "unsat"],
    [possible, "sat"],
  ] as const) {
    const sandbox = new Sandbox({ "f.onnx": first, "g.onnx": second ?? "", "p.vnnlib": queryAt(level) });
    const [model, file, property, out] = ["f.onnx", "g.onnx", "p.vnnlib", "out"].map((name) =>
      sandbox.path(name),
    );
    expect(
      await checkedAnswer({ model, property, network: second && { name: "g", file } }, out),
    ).toMatchObject({ status });
  }
});
