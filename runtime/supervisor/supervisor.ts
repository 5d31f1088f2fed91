import { spawn } from "node:child_process";
import { once } from "node:events";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import type { Logger } from "../telemetry/logger.js";
import { type ProcessSpec, SupervisedProcess } from "./supervised-process.js";

/**
 * A process of its own, which reads the current process IDs a line at a time. When the pipe closes, the
 * supervisor is gone, perhaps by SIGKILL, and whatever the last line names would be left an orphan.
 */
const REAPER = `
  let pids = [];
  require("node:readline").createInterface({ input: process.stdin })
    .on("line", (line) => { pids = JSON.parse(line); })
    .on("close", () => { for (const pid of pids) try { process.kill(pid, "SIGKILL"); } catch {} });`;

export interface SupervisorOptions {
  /** Where the list of `{ name, pid }` is kept, from `publish` until `stop`. */
  listFile: string;
  log: Logger;
  /** Receives what the processes print. */
  output(name: string, line: string): void;
}

/** Starts processes in stages, keeps them running, and stops the stages in reverse. */
export class Supervisor {
  private readonly stages: SupervisedProcess[][] = [];
  private readonly reaper = spawn(process.execPath, ["--input-type=commonjs", "--eval", REAPER], {
    detached: true,
    windowsHide: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  private readonly reaperEnded = once(this.reaper, "close");
  private published = false;

  constructor(private readonly options: SupervisorOptions) {
    this.reaper.stdin.on("error", (error) =>
      options.log.warn("the guard against orphans has ended", { error }),
    );
  }

  /** Starts the processes together, and waits until all are ready. */
  async start(specs: ProcessSpec[]): Promise<void> {
    const { log, output } = this.options;
    // Detached, they do not get a terminal's Ctrl-C, and so stop in the right order.
    const stage = specs.map(
      (spec) =>
        new SupervisedProcess(
          { ...spec, detached: true },
          {
            line: (line) => output(spec.name, line),
            spawned: () => this.record(),
            died: (cause) => {
              log.warn("a process died, and is started again", { process: spec.name, cause });
              this.record();
            },
          },
        ),
    );
    this.stages.push(stage);
    await Promise.all(stage.map((child) => child.ready));
  }

  /** Asks a process to end, after which it is started again like any other. */
  restart(name: string): void {
    for (const child of this.stages.flat()) if (child.spec.name === name) child.restartNow();
  }

  /** Writes the list of processes, and keeps it current from now on. */
  publish(): void {
    this.published = true;
    this.record();
  }

  /** Gives each stage that long to end by itself. May be called again with less patience. */
  async stop(graceMs: number): Promise<void> {
    for (const stage of this.stages.toReversed()) {
      await Promise.all(stage.map((child) => child.stop(graceMs)));
      this.record();
    }
    if (this.published) rmSync(this.options.listFile, { force: true });
    this.published = false;
    this.reaper.stdin.end();
    await this.reaperEnded;
  }

  private record(): void {
    const list = this.stages.flat().flatMap(({ spec, pid }) => (pid ? [{ name: spec.name, pid }] : []));
    if (this.reaper.stdin.writable)
      this.reaper.stdin.write(`${JSON.stringify(list.map(({ pid }) => pid))}\n`);
    if (!this.published) return;
    const { listFile } = this.options;
    try {
      writeFileSync(`${listFile}.new`, `${JSON.stringify(list, null, 2)}\n`);
      renameSync(`${listFile}.new`, listFile);
    } catch (error) {
      // A full disk must not end the processes.
      this.options.log.warn("the list of processes is out of date", { error });
    }
  }
}
