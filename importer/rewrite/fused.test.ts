import { expect, test } from "vitest";
import { withReference } from "../testing/agreement.js";
import { single, w } from "../testing/case-builders.js";
import { filesOf, writeModel } from "../testing/write-model.js";

test("a last Sigmoid that is fused with its layer is dropped, and ONNX Runtime still shows the scores", async () => {
  const spec = single("com.microsoft.FusedGemm", [1, 4], ["x", w(4, 1), w(1)], { activation: "Sigmoid" });
  await withReference(filesOf(writeModel(spec)), async (reference, { droppedHead }) => {
    expect(droppedHead).toBe("Sigmoid");
    expect(await reference.compare()).toBeLessThan(1e-5);
  });
});
