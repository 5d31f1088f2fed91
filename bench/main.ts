// `npm run bench`. Every job runs in a fresh process, and its time is the wall time of that process.

import { existsSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { join, resolve } from "node:path";
import { Argument, Command } from "commander";
import { messageOf } from "../core/errors.js";
import { certificates } from "./certificates.js";
import { closing } from "./closing.js";
import { ablations, batching, strategies, workers } from "./comparisons.js";
import { type Context, fraction } from "./context.js";
import { families } from "./families.js";
import { imagenet } from "./imagenet.js";
import { kernels } from "./kernels.js";
import { kills } from "./kills.js";
import { peers } from "./peers.js";
import { planted } from "./planted.js";
import { products } from "./products.js";
import { radius } from "./radius.js";
import { reading } from "./reading.js";
import { releases } from "./releases.js";
import { reports } from "./reports.js";
import { retrying } from "./retrying.js";
import { scaling } from "./scaling.js";
import { threads } from "./simulated.js";
import { suite } from "./suite.js";
import { fail } from "./table.js";
import { competition } from "./vnncomp.js";
import { volume } from "./volume.js";
import { distributed } from "./wire.js";

const SECTIONS: Record<string, (context: Context) => Promise<void>> = {
  /** Inputs decided by `auto`, its stages, its time and its memory, on each row. */
  suite,
  /** The SIMD kernels against their plain twins, and against ONNX Runtime's MatMul, on one thread. */
  kernels,
  /** A large network's linear operators on both back ends, whole bound passes, and the cost of an easy input. */
  products,
  /** `single` and `auto` against `batch`. */
  strategies,
  /**
   * `auto` against `single`, on generated networks whose counterexamples lie in a tiny spot with no gradient towards
   * it.
   */
  planted,
  /** `batch` with each of the paper's variants, and with fixed split layers. */
  ablations,
  /** Time per input and peak memory, from 10 to 10,000 inputs. */
  scaling,
  /** Time, memory and files for a million rows on 16 ReLUs, beside those of `--baseline`. */
  volume,
  /** A proof at ε = 0, and one under a small change of brightness, on ResNet-18 at 224 × 224. */
  imagenet,
  /** `auto` against `--max-batch 1`, on balls around different inputs. */
  batching,
  /** Patches and pixels against `--max-batch 1`. */
  families,
  /** Two workers against one. */
  workers,
  /** `radius` against bisection with `verify`. */
  radius,
  /** The cost of keeping them, their size, and the time of `check`. */
  certificates,
  /** The `vnnlib` command on instances of VNN-COMP 2021, with each witness replayed. */
  vnncomp: competition("vnncomp", "VNN-COMP 2021"),
  /** The same for VNN-COMP 2024. */
  vnncomp2024: competition("vnncomp2024", "VNN-COMP 2024"),
  /** The same for other benchmarks of 2021 to 2025, with steps, indices and products. */
  "vnncomp-more": competition("vnncomp-more", "More of VNN-COMP"),
  /** Time and memory of the readers, at a usual size and at ten times that. */
  reading,
  /** What `--retry-unknown` takes for an input, in a small folder and in a large one. */
  retrying,
  /** The size of a report of a million rows, and the time to open it. It needs Chromium. */
  reports,
  /** That 2,000 rounds of opening and closing the workers end with no abort. */
  closing,
  /** `up` against one process, two batchers against one, and 50 jobs at once. */
  distributed,
  /** That random kills of the processes of `up` leave one right verdict per input. */
  kills,
  /** How many simulated threads, at 0.15 s a batch, one gateway keeps busy on one job. */
  threads,
  /** Another verifier, `--peer`, on the same inputs, cores and time-out. */
  peers,
  /** The command against that of the built checkout `--baseline`, in turns. */
  releases,
};

const list = (text: string) => text.split(",").map(fraction);

const program = new Command("npm run bench --")
  .addArgument(new Argument("[sections...]").choices(Object.keys(SECTIONS)).default(["suite", "kernels"]))
  .option("--data <folders>", "each holds a suite.json", (text) => text.split(","), [
    "../shared/bench",
    "../shared/frontier",
    "../shared/questions",
  ])
  .option("--rows <pattern>", "of rows' names or groups, or of the lines of instances.csv")
  .option("--first <count>", "inputs per row, or instances", fraction)
  .option("--timeout <seconds>", "per input", fraction, 60)
  .option("--workers <count>", "solver threads, and a peer's cores", fraction, availableParallelism())
  .option("--limit <seconds>", "stop a run after this long, and mark it so", fraction)
  .option("--only <pattern>", "of the runs that a section compares, or of its measures")
  .option("--epsilons <list>", "for batching; for radius, the largest ε", list)
  .option("--sizes <list>", "numbers of inputs, for scaling, volume and retrying; of kills; of threads", list)
  .option("--parallel <count>", "instances at a time, which share the workers", fraction, 1)
  .option(
    "--repeats <count>",
    "of the runs that a section compares, in turns; the median counts",
    fraction,
    1,
  )
  .option("--peer <command>", "is given the path of a task")
  .option("--baseline <folder>", "a built checkout of another version, for releases, families and volume")
  .parse();

const options = program.opts<Context>();
const context = { ...options, data: options.data.map((folder) => resolve(folder)) };
for (const folder of context.data.filter((one) => !existsSync(join(one, "suite.json")))) {
  program.error(`${folder} has no suite.json; name the benchmark's folders with --data`, { exitCode: 2 });
}
// An orderly exit ends a running peer too.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const machine = `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(
  `${machine}, Node ${process.version}. Workers: ${context.workers}. Time-out: ${context.timeout} s.`,
);
console.log(`Arguments: \`${process.argv.slice(2).join(" ") || "none"}\``);
for (const name of program.processedArgs[0] as string[]) {
  await SECTIONS[name](context).catch((error) => fail(`${name}: ${messageOf(error)}`));
}
