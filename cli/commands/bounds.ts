import type { Command } from "commander";
import { type BoundsOptions, bounds, type Verdict } from "../../index.js";
import { examples } from "../help.js";
import { addJobOptions, type OutputFlags } from "../job-options.js";
import { runCommand } from "../run-command.js";

export function addBoundsCommand(program: Command): void {
  const command = program
    .command("bounds")
    .description("bound each output over each input's region, in lower.npy and upper.npy");
  addJobOptions(command)
    .addHelpText(
      "after",
      examples(
        "batchproof bounds --model prices.onnx --inputs houses.csv --epsilon 'area=5%,*=0' --tolerance 100 --out run",
        "batchproof bounds --model denoiser.onnx --inputs images.npy --epsilon 2/255 --timeout 10 --out run",
      ),
    )
    .action((flags: BoundsOptions & OutputFlags) =>
      runCommand<Verdict>(flags, {
        kindOf: ({ verdict }) => (verdict === "robust" ? "tight" : "left wide"),
        run: (hooks, onVerdict) => bounds({ ...flags, ...hooks, onVerdict }),
      }),
    );
}
