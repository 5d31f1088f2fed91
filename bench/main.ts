// `npm run bench`. docs/performance.md says what each section measures.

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
import { distributed } from "./wire.js";

const SECTIONS: Record<string, (context: Context) => Promise<void>> = {
  suite,
  kernels,
  products,
  strategies,
  planted,
  ablations,
  scaling,
  batching,
  families,
  workers,
  radius,
  certificates,
  vnncomp: competition("vnncomp", 2021),
  vnncomp2024: competition("vnncomp2024", 2024),
  reading,
  retrying,
  reports,
  closing,
  distributed,
  kills,
  threads,
  peers,
  releases,
};

const list = (text: string) => text.split(",").map(fraction);

const program = new Command("npm run bench --")
  .addArgument(new Argument("[sections...]").choices(Object.keys(SECTIONS)).default(["suite", "kernels"]))
  .option("--data <folders>", "each holds a suite.json", (text) => text.split(","), [
    "../shared/bench",
    "../shared/frontier",
  ])
  .option("--rows <pattern>", "of rows' names or groups, or of the lines of instances.csv")
  .option("--first <count>", "inputs per row, or instances", fraction)
  .option("--timeout <seconds>", "per input", fraction, 60)
  .option("--workers <count>", "solver threads, and a peer's cores", fraction, availableParallelism())
  .option("--limit <seconds>", "stop a run after this long, and mark it so", fraction)
  .option("--only <pattern>", "of the runs that a section compares, or of its measures")
  .option("--epsilons <list>", "for batching; for radius, the largest ε", list)
  .option("--sizes <list>", "numbers of inputs, for scaling and retrying; of kills; of threads", list)
  .option("--parallel <count>", "instances at a time, which share the workers", fraction, 1)
  .option(
    "--repeats <count>",
    "of the runs that a section compares, in turns; the median counts",
    fraction,
    1,
  )
  .option("--peer <command>", "is given the path of a task")
  .option("--baseline <folder>", "a built checkout of another version, for releases and families")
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
