import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { BatchproofError } from "../../core/errors.js";

export interface ProcessSpec {
  name: string;
  command: string;
  args: string[];
  env?: NodeJS.ProcessEnv;
  /** Gives it a process group of its own. */
  detached?: boolean;
  /** The process is ready once it prints a line that matches. */
  readyLine: RegExp;
}

export interface ProcessObserver {
  line(text: string): void;
  /** The process has been started, or started again. */
  spawned(): void;
  died(cause: string): void;
}

const FIRST_RESTART_MS = 100;
const SLOWEST_RESTART_MS = 10_000;
const USAGE_STATUS = 2;

/** A child process that, once it has been ready, is started again whenever it ends. */
export class SupervisedProcess {
  /** Fails if the first start ends before it is ready: its settings are wrong, and a restart would not help. */
  readonly ready: Promise<void>;
  private child: ChildProcess | undefined;
  private ended: Promise<void> = Promise.resolve();
  private restart: NodeJS.Timeout | undefined;
  private restartMs = FIRST_RESTART_MS;
  private wasReady = false;
  private stopping = false;

  constructor(
    readonly spec: ProcessSpec,
    private readonly observer: ProcessObserver,
  ) {
    this.ready = new Promise((resolve, reject) => this.spawn(resolve, reject));
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  restartNow(): void {
    this.child?.kill("SIGTERM");
  }

  /** Sends SIGTERM, and SIGKILL if the process is still there after the grace period. */
  async stop(graceMs: number): Promise<void> {
    this.stopping = true;
    clearTimeout(this.restart);
    this.child?.kill(graceMs > 0 ? "SIGTERM" : "SIGKILL");
    const deadline = setTimeout(() => this.child?.kill("SIGKILL"), graceMs);
    await this.ended;
    clearTimeout(deadline);
  }

  private spawn(onReady: () => void, onFailure: (error: Error) => void): void {
    const { name, command, args, env, detached, readyLine } = this.spec;
    const child = spawn(command, args, {
      env,
      detached,
      windowsHide: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    this.child = child;
    let lastLine = "";
    child.on("error", (error) => {
      lastLine = error.message;
    });
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        lastLine = line;
        this.observer.line(line);
        if (!readyLine.test(line)) return;
        this.wasReady = true;
        this.restartMs = FIRST_RESTART_MS;
        onReady();
      });
    }
    this.ended = new Promise((resolve) => {
      child.on("close", (status, signal) => {
        this.child = undefined;
        resolve();
        if (!this.wasReady) {
          const code = this.stopping ? "cancelled" : status === USAGE_STATUS ? "invalid_input" : "internal";
          onFailure(new BatchproofError(code, `${name} did not start: ${lastLine}`));
        } else if (!this.stopping) {
          this.observer.died(signal ?? `exit status ${status}`);
          this.restart = setTimeout(() => this.spawn(onReady, onFailure), this.restartMs);
          this.restartMs = Math.min(2 * this.restartMs, SLOWEST_RESTART_MS);
        }
      });
    });
    child.on("spawn", () => this.observer.spawned());
  }
}
