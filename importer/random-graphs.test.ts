import { test } from "vitest";
import { seededRandom } from "../core/random.js";
import { expectAgreement } from "./testing/agreement.js";
import { randomGraph } from "./testing/random-graph.js";

test.each(Array.from({ length: 120 }, (_, seed) => seed))(
  "random graph %i agrees with ONNX Runtime",
  async (seed) => {
    await expectAgreement(randomGraph(seededRandom(seed)));
  },
);
