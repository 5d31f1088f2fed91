import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { pathsOf } from "./paths.js";
import { readRun } from "./read-run.js";
import { ResultFolder } from "./result-folder.js";
import { hashSelection } from "./selection.js";
import { summaryOf } from "./summary.js";
import type { SelectedInput, Verdict, VerifyManifest, VerifySettings } from "./types.js";

const inputs: SelectedInput[] = [
  { index: 3, label: 1, centre: Float32Array.of(0.1, 0.2) },
  { index: 7, label: 0, centre: Float32Array.of(0.3, 0.4) },
];
const common = { predicted: 1, stage: "linear", seconds: 0.5 };
const proved: Verdict = { index: 3, label: 1, verdict: "robust", proof: "checked", ...common };
const refuted: Verdict = { index: 7, label: 0, verdict: "not_robust", ...common };

function manifestWith(changes: Partial<VerifySettings> = {}): VerifyManifest {
  return {
    formatVersion: 2,
    command: "verify",
    modelPath: null,
    modelHash: "ab",
    inputsPath: null,
    inputsHash: hashSelection(inputs),
    inputShape: [1, 2],
    classCount: 2,
    classNames: null,
    featureNames: null,
    image: null,
    settings: {
      epsilon: 0.1,
      class: null,
      first: null,
      scale: 1,
      clip: null,
      mean: null,
      std: null,
      layout: null,
      arithmetic: "model",
      strategy: "auto",
      bounds: "lp",
      splitLayer: null,
      maxBatch: null,
      timeout: 60,
      seed: 0,
      certificates: false,
      ...changes,
    },
  };
}

let folder: string;
const open = (manifest = manifestWith(), selected = inputs) =>
  new ResultFolder<Verdict>(folder, manifest, selected);
async function recordOne(writer = open()): Promise<void> {
  await writer.record([[proved, {}]]);
  writer.close();
}
const contents = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "hex")]);

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "batchproof-"));
});
afterEach(() => rmSync(folder, { recursive: true }));

test("what is written reads back", async () => {
  const writer = open();
  await writer.record([[proved, { certificate: Uint8Array.of(1, 2) }]]);
  await writer.record([[refuted, { counterexample: Float32Array.of(0.25, 0.5) }]]);
  writer.close();
  const run = readRun(folder);
  expect(run).toMatchObject({ ...manifestWith(), inputs, results: [proved, refuted], summary: undefined });
  expect(run.counterexample(7)).toEqual(Float32Array.of(0.25, 0.5));
  expect([...(run.certificate(3) ?? [])]).toEqual([1, 2]);
  expect(run.counterexample(3)).toBeUndefined();
});

test("explicit boxes keep their float64 ends", async () => {
  const boxed = inputs.map((input, row) => ({
    ...input,
    box: { lower: Float64Array.of(0.1, row), upper: Float64Array.of(0.7, 2 + row) },
  }));
  await recordOne(open(manifestWith({ epsilon: null }), boxed));
  expect(readRun(folder).inputs).toMatchObject(boxed);
});

test("a torn last line is dropped, and the run goes on after it", async () => {
  await recordOne();
  appendFileSync(pathsOf(folder).results, '{"index":7,"la');
  expect(readRun(folder).results).toEqual([proved]);
  const second = open({ ...manifestWith(), modelPath: "/moved/model.onnx" });
  expect(second.earlier.results).toEqual([proved]);
  await second.record([[refuted, {}]]);
  second.close();
  expect(readRun(folder).results).toEqual([proved, refuted]);
});

test("results that come together get no line unless all have their evidence, which a later sitting replaces", async () => {
  const three = [...inputs, { ...inputs[0], index: 9 }];
  const earlier = { ...proved, index: 9 };
  const first = open(manifestWith(), three);
  await first.record([[earlier, {}]]);
  mkdirSync(pathsOf(folder).certificate(3), { recursive: true });
  const together = [
    [refuted, { counterexample: Float32Array.of(0.25, 0.5) }],
    [proved, { certificate: Uint8Array.of(1) }],
  ] as const;
  await expect(first.record(together)).rejects.toThrow("cannot write results");
  first.close();
  expect(readRun(folder).results).toEqual([earlier]);
  expect(readRun(folder).counterexample(7)).toBeDefined();

  const second = open(manifestWith(), three);
  await second.record([[{ ...proved, index: 7 }, {}]]);
  second.close();
  expect(readRun(folder).counterexample(7)).toBeUndefined();
});

test("the hash of a long selection is that of its inputs' bytes in turn", () => {
  const many = Array.from({ length: 3000 }, (_, index) => ({
    index,
    label: index % 3,
    centre: new Float64Array(index === 1500 ? 10_000 : 5).fill(index / 7),
  }));
  const plain = createHash("sha256");
  for (const { index, label, centre } of many) plain.update(Int32Array.of(index, label)).update(centre);
  expect(hashSelection(many)).toBe(plain.digest("hex"));
});

test("an input with two lines is decided again", async () => {
  const writer = open();
  for (const line of [proved, refuted, proved]) await writer.record([[line, {}]]);
  writer.close();
  const resumed = open();
  expect(resumed.earlier.results).toEqual([refuted]);
  await recordOne(resumed);
  expect(readRun(folder).results).toEqual([refuted, proved]);
});

test("other settings, another model and other inputs are refused with nothing changed", async () => {
  await recordOne();
  const before = contents();
  expect(() => open(manifestWith({ epsilon: 0.2 }))).toThrow("epsilon was 0.1, and is now 0.2");
  expect(() => open({ ...manifestWith(), modelHash: "cd" })).toThrow("model was");
  expect(() => open({ ...manifestWith(), inputsHash: hashSelection([inputs[0]]) })).toThrow("inputs was");
  expect(contents()).toEqual(before);
});

test("a folder of other files is refused", () => {
  writeFileSync(join(folder, "results.jsonl"), "mine");
  expect(open).toThrow("not a run's results");
  expect(readdirSync(folder)).toEqual(["results.jsonl"]);
});

test("a second run is kept out until the first ends", async () => {
  const first = open();
  expect(open).toThrow("another run is writing");
  first.close();
  await recordOne();
  expect(readdirSync(folder)).not.toContain("run.lock");
});

test("a suspended writer keeps the folder however old its lock is, and a dead one frees it at once", async () => {
  const { lock } = pathsOf(folder);
  const code = `const { tryLock } = await import("./dist/results/lock.js");
    console.log(Boolean(tryLock(process.argv[1]))); process.stdin.resume();`;
  const holder = spawn(process.execPath, ["--input-type=module", "--eval", code, lock]);
  onTestFinished(() => void holder.kill("SIGKILL"));
  expect(String(await once(holder.stdout, "data"))).toContain("true");
  holder.kill("SIGSTOP");
  utimesSync(lock, 0, 0);
  expect(open).toThrow("another run is writing");
  holder.kill("SIGKILL");
  await once(holder, "close");
  await expect(recordOne()).resolves.toBeUndefined();
});

test("a writer whose lock was removed writes no more, and leaves its successor alone", async () => {
  const first = open();
  rmSync(pathsOf(folder).lock);
  const second = open();
  await expect(first.record([[proved, {}]])).rejects.toThrow("another run may be writing");
  first.close();
  expect(open).toThrow("another run is writing");
  await recordOne(second);
  expect(readRun(folder).results).toEqual([proved]);
});

test("a retry rewrites nothing for each result, and loses none to a kill", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const unknown = inputs.map(
    ({ index, label }): Verdict => ({ index, label, verdict: "unknown", reason: "timeout", ...common }),
  );
  const first = open();
  for (const line of unknown) await first.record([[line, {}]]);
  first.finish(summaryOf(first.manifest, unknown, { seconds: 1, splitLayers: {}, batches: [] }));
  first.close();

  const retry = () => new ResultFolder<Verdict>(folder, manifestWith({ timeout: 300 }), inputs, true);
  const killed = retry();
  killed.replace(proved, { certificate: Uint8Array.of(1) });
  vi.runAllTimers();
  killed.replace(refuted, { counterexample: Float32Array.of(0.25, 0.5) });
  const meanwhile = readRun(folder);
  expect(meanwhile).toMatchObject({ results: [unknown[1], proved], summary: { robust: 1, unknown: 1 } });
  expect(meanwhile.counterexample(7)).toBeUndefined();

  rmSync(pathsOf(folder).lock);
  const resumed = retry();
  expect(resumed.tried).toEqual([3, 7]);
  resumed.close();
  killed.close();
  const run = readRun(folder);
  expect(run).toMatchObject({ results: [proved, refuted], summary: { robust: 1, notRobust: 1, unknown: 0 } });
  expect([run.certificate(3)?.length, run.counterexample(7)?.length]).toEqual([1, 2]);
});

test("a reader sees a change as made, though a kill left it half in place", async () => {
  const writer = open();
  await writer.record([[proved, { certificate: Uint8Array.of(1) }]]);
  writer.close();
  const pending = pathsOf(join(folder, "run.pending"));
  mkdirSync(dirname(pending.certificate(3)), { recursive: true });
  writeFileSync(pending.certificate(3), "");
  writeFileSync(pending.results, `${JSON.stringify(refuted)}\n`);
  expect(readRun(folder).results).toEqual([refuted]);
  expect(readRun(folder).certificate(3)).toBeUndefined();
});

test("a newer format and a damaged file are refused by name", async () => {
  await recordOne();
  const paths = pathsOf(folder);
  writeFileSync(paths.results, "not json\n");
  expect(() => readRun(folder)).toThrow("results.jsonl, line 1, is damaged");
  writeFileSync(paths.centres, readFileSync(paths.centres).subarray(0, -1));
  expect(() => readRun(folder)).toThrow("inputs.npy is damaged");
  writeFileSync(paths.manifest, '{"formatVersion":3}');
  expect(() => readRun(folder)).toThrow("format version 3");
});

test("a run that recorded nothing leaves the folder free for other settings", () => {
  open().close();
  expect(readdirSync(folder)).toEqual([]);
});
