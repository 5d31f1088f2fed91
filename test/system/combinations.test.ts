// Every kind of network, under every kind of region, in every arithmetic.
import { describe, expect, test } from "vitest";
import { PERTURBATIONS } from "../../regions/perturbations.js";
import { radius, verify } from "../command/built.js";
import { Sandbox } from "../command/sandbox.js";
import { classifierOf, IMAGE, NETWORK_KINDS, SIZES } from "../testing/network-kinds.js";

const REGIONS = ["linf", ...Object.keys(PERTURBATIONS)] as (keyof typeof SIZES)[];

async function expectChecked(sandbox: Sandbox, found: object): Promise<void> {
  const { stdout } = await sandbox.run("check out --json --workers 1 --model m.onnx");
  expect(JSON.parse(stdout)).toMatchObject({ status: "passed", ...found });
}

describe.each(Object.keys(NETWORK_KINDS) as (keyof typeof NETWORK_KINDS)[])(
  "a network that is %s",
  (kind) => {
    const { model, easy, boundary } = classifierOf(kind);
    const jobIn = (sandbox: Sandbox) => ({
      model: sandbox.path("m.onnx"),
      out: sandbox.path("out"),
      inputs: { data: Float32Array.from([...easy, ...boundary]), shape: [2, ...IMAGE] },
      labels: [0, 0],
      clip: [0, 1] as [number, number],
      certificates: true,
      workers: 1,
    });

    describe.each(["model", "exact", "float32"] as const)("in %s arithmetic", (arithmetic) => {
      test.each(REGIONS)("is proved and refuted under %s", async (perturbation) => {
        const sandbox = new Sandbox({ "m.onnx": model });
        const { verdicts } = await verify({
          ...jobIn(sandbox),
          arithmetic,
          perturbation,
          epsilon: SIZES[perturbation],
        });
        expect(verdicts).toMatchObject([{ verdict: "robust", proof: "checked" }, { verdict: "not_robust" }]);
        expect(verdicts[1].stage).not.toBe("misclassified");
        await expectChecked(sandbox, { proofs: 1, counterexamples: 1 });
      });
    });

    test.each(["linf", "patch"] as const)("has its radius bracketed under %s", async (perturbation) => {
      const sandbox = new Sandbox({ "m.onnx": model });
      const maxEpsilon = SIZES[perturbation];
      const { brackets } = await radius({
        ...jobIn(sandbox),
        perturbation,
        maxEpsilon,
        tolerance: maxEpsilon,
      });
      expect(brackets).toMatchObject([{ provedUpTo: maxEpsilon }, { refutedAt: expect.any(Number) }]);
      await expectChecked(sandbox, { counterexamples: 1 });
    });

    test.each([
      ["unsat", easy],
      ["sat", boundary],
    ])("answers a VNN-LIB query with %s", async (answer, centre) => {
      const inputs = Array.from(
        centre,
        (x, i) =>
          `(declare-const X_${i} Real) (assert (and (>= X_${i} ${x - SIZES.linf}) (<= X_${i} ${x + SIZES.linf})))`,
      );
      const outputs = "(declare-const Y_0 Real) (declare-const Y_1 Real) (assert (<= Y_0 Y_1))";
      const sandbox = new Sandbox({ "m.onnx": model, "p.vnnlib": [...inputs, outputs].join("\n") });
      const { stdout } = await sandbox.run("vnnlib m.onnx p.vnnlib --workers 1 --certificates --out out");
      expect(stdout.split("\n")[0]).toBe(answer);
      await expectChecked(sandbox, answer === "sat" ? { counterexamples: 1 } : { proofs: 1 });
    });
  },
);
