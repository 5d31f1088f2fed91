import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import type { Verdict } from "../../results/types.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export interface Exit {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export function exitOf(child: ChildProcess): Promise<Exit> {
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name]?.setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status) => resolve({ status, ...output }));
  });
}

/** A folder that lasts for one test, in which the real binary runs. */
export class Sandbox {
  readonly folder = realpathSync(mkdtempSync(join(tmpdir(), "batchproof-")));

  constructor(files: Record<string, string | Uint8Array> = {}) {
    onTestFinished(() => rmSync(this.folder, { recursive: true, force: true }));
    for (const [name, content] of Object.entries(files)) writeFileSync(this.path(name), content);
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  read(name: string): string {
    return readFileSync(this.path(name), "utf8");
  }

  /** `line` is split at its spaces. */
  start(line: string, ...more: string[]): ChildProcess {
    const args = [join(ROOT, "bin/batchproof.js"), ...line.split(" "), ...more];
    const child = spawn(process.execPath, args, { cwd: this.folder });
    onTestFinished(() => void child.kill("SIGKILL"));
    return child;
  }

  run(line: string, ...more: string[]): Promise<Exit> {
    return exitOf(this.start(line, ...more));
  }

  /** Starts `serve` or `up` for the rest of the test, and returns its address. */
  serve(command = "serve"): Promise<string> {
    const server = this.start(`${command} --state state --port 0`);
    const closed = once(server, "close");
    // These hooks run last to first, so this one comes before the kill.
    onTestFinished(async () => {
      server.kill("SIGTERM");
      await closed;
    });
    let log = "";
    return new Promise((resolve, reject) => {
      server.on("close", () => reject(new Error(log)));
      for (const stream of [server.stdout, server.stderr]) {
        stream?.on("data", (text) => {
          log += text;
          const [, found] = /[Ll]istening on (\S+:\d+)/.exec(log) ?? [];
          if (found) resolve(found);
        });
      }
    });
  }

  /** The whole lines in `out` so far, by index. */
  results<Result extends { index: number } = Verdict>(): Result[] {
    const lines = existsSync(this.path("out/results.jsonl"))
      ? this.read("out/results.jsonl").split("\n")
      : [];
    return lines
      .slice(0, -1)
      .map((line): Result => JSON.parse(line))
      .sort((a, b) => a.index - b.index);
  }
}
