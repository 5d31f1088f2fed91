import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { readQuery } from "../formats/vnnlib/query.js";
import { replays } from "../formats/vnnlib/witness.js";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { ReferenceModel } from "../inference/reference-model.js";
import { type Context, folderNamed } from "./context.js";
import { timeNode } from "./measure.js";
import { COMMAND } from "./servers.js";
import { fail, sum, table } from "./table.js";

/** Runs the instances in the first data folder that has the subfolder `name`. */
export const competition = (name: string, heading: string) => async (context: Context) => {
  const folder = folderNamed(context, name);
  await runInstances(context, folder, heading);
};

async function runInstances(context: Context, folder: string, heading: string): Promise<void> {
  const lines = (await readFile(join(folder, "instances.csv"), "utf8")).trim().split(/\r?\n/).slice(1);
  const waiting = lines.filter((line) => new RegExp(context.rows ?? "").test(line)).slice(0, context.first);
  const workers = Math.max(1, Math.floor(context.workers / context.parallel));
  const title = `${heading}: ${context.parallel} at a time, each with --workers ${workers}`;
  const print = table(title, ["Model", "Property", "Reference", "Answer", "Seconds"]);
  const outcomes: { group: string; isDecided: boolean; seconds: number; peerInTime: boolean }[] = [];

  const work = async () => {
    for (let line = waiting.shift(); line; line = waiting.shift()) {
      const [model, property, expected, peerSeconds] = line.split(",");
      const paths = [join(folder, model), join(folder, property)] as const;
      const flags = ["--timeout", `${context.timeout}`, "--workers", `${workers}`];
      const { output, errors, status, seconds } = await timeNode([COMMAND, "vnnlib", ...paths, ...flags]);
      const answer = status === 0 ? output.split("\n")[0] : "error";
      const isDecided = answer === "sat" || answer === "unsat";
      if (status !== 0) fail(`${line}: ${errors}`);
      if (isDecided && expected !== "open" && answer !== expected) fail(`${line}: answered ${answer}`);
      if (answer === "sat" && !(await replaysOn(...paths, output.slice("sat\n".length))))
        fail(`${line}: the witness does not replay`);
      print(basename(model), basename(property), expected, answer, seconds);
      const peerInTime = peerSeconds !== "" && Number(peerSeconds) <= context.timeout;
      outcomes.push({ group: model.split("/")[0], isDecided, seconds, peerInTime });
    }
  };
  await Promise.all(Array.from({ length: context.parallel }, work));

  const columns = ["Benchmark", "Instances", "Decided", "Seconds on those", "α,β-CROWN in the competition"];
  const printTotal = table(`Decided within ${context.timeout} s`, columns);
  for (const name of [...new Set(outcomes.map(({ group }) => group)), "all"]) {
    const members = outcomes.filter(({ group }) => name === "all" || group === name);
    const seconds = members.filter(({ isDecided }) => isDecided).map((member) => member.seconds);
    const byPeer = members.filter(({ peerInTime }) => peerInTime).length;
    printTotal(name, members.length, seconds.length, sum(seconds), byPeer);
  }
}

/** Runs the printed inputs through ONNX Runtime, and tests the property on what comes out. */
async function replaysOn(model: string, property: string, witness: string): Promise<boolean> {
  const files = await readModelFiles(model);
  const imported = importModel(files);
  const { network, outputSize, inputShape } = imported;
  const query = await readQuery(property, [{ inputSize: network.inputSize, outputSize, inputShape }]);
  const reference = await ReferenceModel.open(files, imported);
  return replays(query, witness, [reference]).finally(() => reference.close());
}
