import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, it } from "vitest";
import { silentLogger } from "../telemetry/logger.js";
import { Supervisor } from "./supervisor.js";

const IDLE = "console.log('ready'); setInterval(() => {}, 1000);";
const POLITE = `process.on('SIGTERM', () => { console.log('bye'); process.exit(); }); ${IDLE}`;
const script = (name: string, code: string) => ({
  name,
  command: process.execPath,
  args: ["--eval", code],
  readyLine: /^ready/,
});

let folder: string;
let supervisor: Supervisor;
let lines: string[];
const listFile = () => join(folder, "processes.json");
const listed = (): { name: string; pid: number }[] => JSON.parse(readFileSync(listFile(), "utf8"));

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "batchproof-"));
  lines = [];
  const output = (name: string, line: string) => lines.push(`${name} ${line}`);
  supervisor = new Supervisor({ listFile: listFile(), log: silentLogger, output });
});

afterEach(async () => {
  await supervisor.stop(0);
  rmSync(folder, { recursive: true });
});

it("restarts a process that dies, and lists its new ID", async () => {
  await supervisor.start([script("a", IDLE)]);
  expect(existsSync(listFile())).toBe(false);
  supervisor.publish();
  const [{ pid }] = listed();
  process.kill(pid, "SIGKILL");
  await expect.poll(() => lines, { timeout: 60_000 }).toEqual(["a ready", "a ready"]);
  expect(listed()).toEqual([{ name: "a", pid: expect.any(Number) }]);
  expect(listed()[0].pid).not.toBe(pid);
});

it("stops the stages in reverse, and removes the list", async () => {
  await supervisor.start([script("a", POLITE)]);
  await supervisor.start([script("b", POLITE)]);
  supervisor.publish();
  await supervisor.stop(60_000);
  expect(lines).toEqual(["a ready", "b ready", "b bye", "a bye"]);
  expect(existsSync(listFile())).toBe(false);
});

it("kills a process that ignores SIGTERM", async () => {
  await supervisor.start([script("a", `process.on('SIGTERM', () => {}); ${IDLE}`)]);
  supervisor.publish();
  const [{ pid }] = listed();
  await supervisor.stop(50);
  expect(() => process.kill(pid, 0)).toThrow("ESRCH");
});

it("says why a process did not start", async () => {
  const start = supervisor.start([script("a", "console.error('port taken'); process.exit(2)")]);
  await expect(start).rejects.toMatchObject({
    code: "invalid_input",
    message: "a did not start: port taken",
  });
});
