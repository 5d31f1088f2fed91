import { expect, it } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { UNLIMITED } from "../core/budget.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import { evaluate, splitDepths } from "../core/network/network.js";
import { robustnessOf } from "../core/network/property.js";
import { importSpec } from "../importer/testing/agreement.js";
import { ModelWriter } from "../importer/testing/large-models.js";
import { IMAGE, NETWORK_KINDS } from "./testing/network-kinds.js";

it.each(["smooth", "attention", "large and smooth"] as const)(
  "proves a batch jointly at each split layer of a network that is %s",
  (kind) => {
    const writer = new ModelWriter();
    const { network } = importSpec(writer.finish([1, ...IMAGE], NETWORK_KINDS[kind](writer)));
    const [engine, checker] = [new Engine(network), new CertificateChecker(network)];
    const boxAt = (level: number) =>
      regionOfBall({ centre: new Float32Array(64).fill(level), epsilon: 1e-6 }).outer;
    const boxes = [0.5, 0.500001].map(boxAt);
    const [first, second] = evaluate(network, boxes[0].lower);
    const label = Number(second > first);

    for (const splitLayer of splitDepths(network).keys()) {
      const members = boxes.map((box) => engine.prefixBounds(box, splitLayer));
      const prove = (of: number) =>
        engine.proveJointly(members, splitLayer, robustnessOf(network, of), {
          budget: UNLIMITED,
          certificates: true,
        });
      expect(prove(1 - label)).toEqual([undefined, undefined]);
      prove(label).forEach((outcome, member) => {
        expect(outcome).toMatchObject({ kind: "proved", stage: "joint" });
        checker.check(outcome.certificate, boxes[member], label);
        expect(() => checker.check({ ...outcome.certificate, prefix: [] }, boxAt(0.6), label)).toThrow(
          /hull/,
        );
      });
    }
  },
);
