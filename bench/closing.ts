import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import type { Context } from "./context.js";
import { fail, table } from "./table.js";

const ROUNDS = 2000;

/** Opens and closes the workers over and over, in a process of its own, since what it looks for is an abort. */
export async function closing({ first: rounds = ROUNDS, workers }: Context): Promise<void> {
  const print = table("Opening and closing the workers", ["Rounds", "Exit", "Seconds"]);
  const start = performance.now();
  const script = fileURLToPath(new URL("./closing-rounds.js", import.meta.url));
  const child = spawn(process.execPath, [script, `${rounds}`, `${workers}`], { stdio: "inherit" });
  const [status, signal] = await once(child, "exit");
  if (status !== 0) fail(`the rounds ended with ${signal ?? status}`);
  print(`${rounds}`, `${signal ?? status}`, (performance.now() - start) / 1000);
}
