import { type Command, Option } from "commander";
import { DEFAULT_HOST, DEFAULT_PORT, formatAddress } from "../../runtime/grpc/address.js";
import { examples } from "../help.js";
import { addConnectOptions } from "../security-options.js";

type Action = "list" | "watch" | "cancel" | "delete" | "report" | "fetch";

async function run(action: Action, command: Command): Promise<void> {
  const { runJobsAction } = await import("../jobs-actions.js");
  await runJobsAction(action, command.args, command.optsWithGlobals());
}

export function addJobsCommand(program: Command): void {
  const server = new Option("--server <host:port>", "the gateway")
    .env("BATCHPROOF_SERVER")
    .default(formatAddress(DEFAULT_HOST, DEFAULT_PORT));
  const jobs = program
    .command("jobs")
    .description("list, watch, cancel and delete jobs on a server, and fetch their results")
    .configureHelp({ showGlobalOptions: true })
    .addOption(server)
    .option("--json", "print JSON");
  addConnectOptions(jobs).addHelpText(
    "after",
    examples(
      "batchproof jobs --server localhost:50051",
      "batchproof jobs watch 3f2a9c01d4e5b6a7c8d9 --json > results.jsonl",
      "batchproof jobs fetch 3f2a9c01d4e5b6a7c8d9 --out results && batchproof check results",
    ),
  );
  const add = (action: Action, description: string) =>
    jobs
      .command(action, { isDefault: action === "list" })
      .description(description)
      .action((...parsed) => run(action, parsed.at(-1)));
  add("list", "list the jobs, newest first");
  add("watch", "print a job's results as they come, until it ends").argument("<id>", "the job");
  add("report", "save the HTML report of a job's results so far")
    .argument("<id>", "the job")
    .option("--out <file>", "the HTML file (default: ID.html)");
  add("fetch", "save a job's result folder, with its report and model, for check and report")
    .argument("<id>", "the job")
    .option("--out <dir>", "a new or empty folder (default: ID)");
  add("cancel", "stop jobs, and keep their results so far").argument("<id...>", "the jobs");
  add("delete", "stop jobs, and free their storage").argument("<id...>", "the jobs");
}
