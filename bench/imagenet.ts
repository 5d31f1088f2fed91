// The narrowest regions on a network of ImageNet's size. A data folder holds `imagenet/model.onnx`, which takes normalised
// images, and `imagenet/images.npy`, of 8-bit pixels.
import { join } from "node:path";
import type { VerifySummary } from "../index.js";
import { type Context, chosen, folderNamed, inFreshFolder } from "./context.js";
import { timeNode } from "./measure.js";
import { COMMAND } from "./servers.js";
import { fail, table } from "./table.js";

const OPTIONS = "--mean 0.485,0.456,0.406 --std 0.229,0.224,0.225 --certificates --json";
const REGIONS = { point: "--epsilon 0", brightness: "--perturbation brightness --epsilon 0.001" };

export async function imagenet(context: Context): Promise<void> {
  const { first = 1, timeout, workers } = context;
  const folder = folderNamed(context, "imagenet");
  const print = table("A network of ImageNet's size", [
    "Region",
    "Inputs",
    "Robust",
    "Seconds",
    "`check` seconds",
  ]);
  for (const [name, region] of chosen(context, REGIONS)) {
    await inFreshFolder(async (out) => {
      const files = [
        "--model",
        join(folder, "model.onnx"),
        "--inputs",
        join(folder, "images.npy"),
        "--out",
        out,
      ];
      const options = `${OPTIONS} ${region} --first ${first} --timeout ${timeout} --workers ${workers}`;
      const run = await timeNode([COMMAND, "verify", ...files, ...options.split(" ")]);
      if (run.status !== 0) throw new Error(`verify ended with status ${run.status}: ${run.errors}`);
      const { robust }: VerifySummary = JSON.parse(run.output);
      const check = await timeNode([COMMAND, "check", out]);
      if (check.status !== 0) fail(`the ${name} did not pass check: ${check.output}${check.errors}`);
      print(name, `${first}`, `${robust}`, run.seconds, check.seconds);
    });
  }
}
