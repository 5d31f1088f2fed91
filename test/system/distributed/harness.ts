import { execFile, execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { afterAll, expect } from "vitest";
import { COMMAND, type Server, startServer } from "../../../bench/servers.js";
import { GatewayServiceDefinition, type Job } from "../../../proto/gen/batchproof/v1/gateway.js";
import { type Verdict, VerdictKind } from "../../../proto/gen/batchproof/v1/verdict.js";
import { connect } from "../../../runtime/grpc/client.js";

const STEP_MS = 20;

export const PATIENT = { timeout: 180_000, interval: 20 };
export const unhurried = () => ({ signal: new AbortController().signal });

export const EXAMPLE = {
  model: "examples/fashion.onnx",
  inputs: "examples/fashion-images.idx.gz",
  labels: "examples/fashion-labels.idx.gz",
};
const EXAMPLE_FLAGS = Object.entries(EXAMPLE).flatMap(([name, path]) => [`--${name}`, path]);

/** A second or two of work, in which every input is decided. */
export const exampleJob = (first = 300) => [
  ...EXAMPLE_FLAGS,
  "--epsilon",
  "0.03",
  "--first",
  `${first}`,
  "--timeout",
  "600",
];

const root = mkdtempSync(join(tmpdir(), "batchproof-"));
const closers: (() => unknown)[] = [];
afterAll(async () => {
  await closeAll();
  rmSync(root, { recursive: true, force: true });
});

/** Whatever the file's tests leave running ends with them. */
export function atEnd(close: () => unknown): void {
  closers.push(close);
}

export async function closeAll(): Promise<void> {
  for (const close of closers.splice(0).reverse()) await close();
}

export const freshFolder = () => mkdtempSync(join(root, "f"));

export async function start(args: string[], env?: NodeJS.ProcessEnv, node?: string): Promise<Server> {
  const server = await startServer(args, env, node);
  atEnd(() => server.stop(args[0] === "up" ? "SIGTERM" : "SIGKILL"));
  return server;
}

export async function startUp(args: string[] = [], env?: NodeJS.ProcessEnv) {
  const state = freshFolder();
  return {
    state,
    ...(await start(["up", "--port", "0", "--state", state, "--batchers", "2", ...args], env)),
  };
}

/** The clusterer, bounder and bandit on a given NATS, and a way to add gateways and batchers. */
export async function startServices(natsFlags: string[], env?: NodeJS.ProcessEnv) {
  const service = (name: string, flags: string[] = []) =>
    start(["service", name, "--port", "0", "--workers", "1", ...natsFlags, ...flags], env);
  const names = ["clusterer", "bounder", "bandit"];
  const started = await Promise.all(names.map((name) => service(name)));
  const addresses = names.flatMap((name, n) => [`--${name}`, started[n].address]);
  return {
    started,
    gateway: (flags: string[] = []) => service("gateway", [...addresses, ...flags]),
    batcher: () => service("batcher"),
  };
}

export function apiOf({ address }: Pick<Server, "address">) {
  const { client, close } = connect(GatewayServiceDefinition, address);
  atEnd(close);
  return client;
}

export interface Line {
  index: number;
  label: number;
  verdict: string;
  stage: string;
  reason?: string;
}

/** Runs `verify` as its own process. `finished` fails unless it exits with 0. */
export function startVerify(args: string[], env?: NodeJS.ProcessEnv, node = process.execPath) {
  const out = freshFolder();
  const file = join(out, "results.jsonl");
  const lines = (): Line[] =>
    (existsSync(file) ? readFileSync(file, "utf8") : "")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const running = promisify(execFile)(node, [COMMAND, "verify", ...args, "--out", out], {
    env: { ...process.env, ...env },
  });
  atEnd(() => running.child.kill("SIGKILL"));
  const finished = running.then(lines);
  finished.catch(() => {});
  return { lines, finished };
}

/** In a form in which a verdict that is missing, doubled or wrong shows as a difference. */
export function verdictsOf(lines: Line[]): string[] {
  return lines.toSorted((a, b) => a.index - b.index).map(({ index, verdict }) => `${index} ${verdict}`);
}

/** What one process makes of the job. */
export async function embeddedVerdicts(job: string[]): Promise<string[]> {
  const lines = await startVerify(job).finished;
  expect(new Set(lines.map(({ verdict }) => verdict))).toEqual(new Set(["robust", "not_robust"]));
  return verdictsOf(lines);
}

/**
 * Lets the batchers work in short steps until the job has its first proofs. They are frozen while it is
 * disturbed, so however fast the machine is, that happens in mid-job.
 */
export async function disturbed(job: string[], server: Server, batchers: number[], disturb: () => unknown) {
  const api = apiOf(server);
  const signalBatchers = (signal: string) => {
    for (const pid of batchers) {
      try {
        process.kill(pid, signal);
      } catch {
        // It was the one to be killed.
      }
    }
  };
  let open: Job | undefined;
  async function step(): Promise<Verdict[]> {
    signalBatchers("SIGCONT");
    await sleep(STEP_MS);
    signalBatchers("SIGSTOP");
    open ??= (await api.listJobs({ pageSize: 100, pageToken: "" }, unhurried())).jobs.find(
      ({ endTime }) => !endTime,
    );
    return open
      ? (await api.listVerdicts({ jobId: open.id, pageSize: 1000, pageToken: "" }, unhurried())).verdicts
      : [];
  }

  const run = startVerify([...job, "--server", server.address]);
  try {
    let decided: Verdict[] = [];
    while (!decided.some(({ kind }) => kind === VerdictKind.ROBUST)) {
      decided = await Promise.race([
        step(),
        run.finished.then(() => expect.fail("the job ended undisturbed")),
      ]);
    }
    expect(decided.length).toBeLessThan(0.8 * (open?.progress?.inputs ?? 0));
    await expect.poll(() => run.lines().length, PATIENT).toBeGreaterThan(0);
    await disturb();
  } finally {
    signalBatchers("SIGCONT");
  }
  return { jobId: open?.id ?? "", finished: run.finished };
}

export function isAlive(pid: number): boolean {
  try {
    // A process whose parent has died may linger as a zombie.
    return !execFileSync("ps", ["-o", "stat=", "-p", `${pid}`], { encoding: "utf8" }).includes("Z");
  } catch {
    return false;
  }
}

/** Of all the process's threads. */
export function cpuSecondsOf(pid: number): number {
  if (process.platform === "linux") {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
    return (Number(fields[11]) + Number(fields[12])) / 100;
  }
  const [minutes, seconds] = execFileSync("ps", ["-o", "time=", "-p", `${pid}`], { encoding: "utf8" }).split(
    ":",
  );
  return 60 * Number(minutes) + Number(seconds);
}
