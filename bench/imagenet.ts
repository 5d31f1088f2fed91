// The narrowest regions on a network of ImageNet's size: ResNet-18's layers, with seeded weights and a seeded image.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../core/random.js";
import { npyBytes } from "../formats/testing/files.js";
import { resNet18 } from "../importer/testing/large-models.js";
import { writeModel } from "../importer/testing/write-model.js";
import type { VerifySummary } from "../index.js";
import { type Context, chosen, inFreshFolder } from "./context.js";
import { timeNode } from "./measure.js";
import { COMMAND } from "./servers.js";
import { fail, table } from "./table.js";

const SIDE = 224;
const OPTIONS = "--mean 0.485,0.456,0.406 --std 0.229,0.224,0.225 --timeout 600 --certificates --json";
const REGIONS = { point: "--epsilon 0", brightness: "--perturbation brightness --epsilon 0.001" };

export async function imagenet(context: Context): Promise<void> {
  const print = table("ResNet-18", ["Region", "Robust", "Seconds", "`check` seconds"]);
  await inFreshFolder(async (folder) => {
    const [model, inputs] = [join(folder, "model.onnx"), join(folder, "image.npy")];
    const random = seededRandom(0);
    writeFileSync(model, writeModel(resNet18(SIDE)));
    const image = new Uint8Array(3 * SIDE * SIDE).map(() => 256 * random());
    writeFileSync(inputs, npyBytes("|u1", [1, 3, SIDE, SIDE], image));
    for (const [name, region] of chosen(context, REGIONS)) {
      const out = join(folder, name);
      const files = ["--model", model, "--inputs", inputs, "--out", out];
      const run = await timeNode([COMMAND, "verify", ...files, ...`${OPTIONS} ${region}`.split(" ")]);
      if (run.status !== 0) throw new Error(`verify ended with status ${run.status}: ${run.errors}`);
      const { robust }: VerifySummary = JSON.parse(run.output);
      const check = await timeNode([COMMAND, "check", out]);
      if (robust === 0) fail(`the ${name} is not proved`);
      if (check.status !== 0) fail(`the ${name} did not pass check: ${check.output}${check.errors}`);
      print(name, robust, run.seconds, check.seconds);
    }
  });
}
