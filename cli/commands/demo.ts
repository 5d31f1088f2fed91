import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { pathsOf } from "../../results/paths.js";
import { examples } from "../help.js";
import { addJobOptions, type OutputFlags } from "../job-options.js";
import { DEFAULT_PARENT } from "../run-command.js";
import { runVerifyCommand } from "./verify.js";

const bundled = (name: string) => fileURLToPath(new URL(`../../../examples/${name}`, import.meta.url));

const DEMO = {
  model: bundled("fashion.onnx"),
  inputs: bundled("fashion-images.idx.gz"),
  labels: bundled("fashion-labels.idx.gz"),
  classNames: "T-shirt/top,Trouser,Pullover,Dress,Coat,Sandal,Shirt,Sneaker,Bag,Ankle boot".split(","),
  epsilon: 0.05,
};

/** The first folder without a finished run, so that a second demo runs again and an interrupted one resumes. */
function nextFolder(): string {
  for (let count = 1; ; count++) {
    const folder = join(DEFAULT_PARENT, count === 1 ? "demo" : `demo-${count}`);
    if (!existsSync(pathsOf(folder).summary)) return folder;
  }
}

export function addDemoCommand(program: Command): void {
  const command = program.command("demo").description("verify the bundled example");
  addJobOptions(command, ["solving", "output", "server"])
    .addHelpText("after", examples("batchproof demo", "batchproof demo --certificates --out demo"))
    .action((flags: OutputFlags) => {
      process.stderr.write(`Verifying a convolutional network on Fashion-MNIST at ε = ${DEMO.epsilon}\n`);
      return runVerifyCommand({ ...DEMO, out: nextFolder(), ...flags });
    });
}
