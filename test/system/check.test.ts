import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import type { Argument, Proof } from "../../core/network/proof.js";
import { seededRandom } from "../../core/random.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { decodeCertificate } from "../../results/certificate/decode.js";
import { encodeCertificate } from "../../results/certificate/encode.js";
import { pathsOf } from "../../results/paths.js";
import { readRun, type VerifyRun } from "../../results/read-run.js";

const BIN = resolve("bin/batchproof.js");
const BENCH = resolve("../shared/bench");
const root = mkdtempSync(join(tmpdir(), "batchproof-check-"));
afterAll(() => rmSync(root, { recursive: true }));

const batchproof = (args: string[], cwd = root) =>
  spawnSync(process.execPath, [BIN, ...args], { cwd, encoding: "utf8" });

function runInto(name: string, args: string[], cwd?: string): string {
  const folder = join(root, name);
  const { status, stderr } = batchproof([...args, "--out", folder], cwd);
  expect(status, stderr).toBe(0);
  return folder;
}

function check(...args: string[]) {
  const { status, stdout } = batchproof(["check", ...args, "--json"]);
  return { exit: status, ...JSON.parse(stdout) };
}

function expectToPass(folder: string): void {
  const { robust, notRobust } = (readRun(folder) as VerifyRun).summary ?? {};
  expect(robust).toBeGreaterThan(0);
  expect(check(folder)).toMatchObject({
    exit: 0,
    status: "passed",
    proofs: robust,
    counterexamples: notRobust,
    notes: [],
  });
}

const example = (name: string) => resolve("examples", name);
const FASHION = [
  ...["--model", example("fashion.onnx"), "--inputs", example("fashion-images.idx.gz")],
  ...["--labels", example("fashion-labels.idx.gz")],
];

describe("check, on the bundled example", () => {
  it("accepts a radius run", () => {
    const options = ["--first", "6", "--max-epsilon", "0.02", "--tolerance", "0.004", "--certificates"];
    const result = check(runInto("radius", ["radius", ...FASHION, ...options]));
    expect(result).toMatchObject({ exit: 0, status: "passed" });
    expect(result.proofs).toBeGreaterThan(0);
  });

  it("accepts joint proofs", () => {
    const folder = runInto("joint", [
      "verify",
      ...FASHION,
      "--epsilon",
      "0.0005",
      "--class",
      "1",
      "--certificates",
    ]);
    expect((readRun(folder) as VerifyRun).summary?.stages.joint.robust).toBeGreaterThan(0);
    expectToPass(folder);
  });

  it("gives the same failures, in order, on one thread and on several", () => {
    const folder = runInto("threads", ["verify", ...FASHION, "--epsilon", "2/255", "--certificates"]);
    const { results } = readRun(folder) as VerifyRun;
    const proved = results.filter(({ verdict }) => verdict === "robust").map(({ index }) => index);
    const damaged = proved.toSorted((a, b) => a - b).slice(-3);
    for (const index of damaged) writeFileSync(pathsOf(folder).certificate(index), "damaged");
    const failures = damaged.map((index) => `input ${index}: not a batchproof certificate`);
    for (const workers of ["1", "3"])
      expect(check(folder, "--workers", workers)).toMatchObject({
        exit: 1,
        proofs: proved.length - 3,
        failures,
      });
  });

  it("does not pass a run without certificates, unless told to", () => {
    const folder = runInto("bare", ["verify", ...FASHION, "--epsilon", "1/255", "--first", "5"]);
    const { status, stdout, stderr } = batchproof(["check", folder]);
    expect(status).toBe(1);
    expect(stdout).toMatch(/NOT CHECKED: robust with no certificate +[1-5]/);
    expect(stderr).toMatch(/^batchproof: the check is incomplete.*--certificates.*\n$/);
    expect(check(folder, "--allow-unchecked")).toMatchObject({ exit: 0, status: "incomplete", proofs: 0 });
  });

  it("tells a damaged folder from a wrong path", () => {
    const folder = runInto("damaged", ["verify", ...FASHION, "--epsilon", "0", "--first", "1"]);
    writeFileSync(pathsOf(folder).results, "not JSON\n");
    expect(batchproof(["check", folder]).status).toBe(1);
    expect(batchproof(["check", join(root, "nowhere")]).status).toBe(2);
  });
});

const hasBench = existsSync(BENCH);
if (!hasBench) console.warn(`${BENCH} is absent, so check is not tested on the benchmark networks`);

function benchRow(name: string): string {
  const suite: { name: string; args: string[] }[] = JSON.parse(
    readFileSync(join(BENCH, "suite.json"), "utf8"),
  );
  const args = suite.find((row) => row.name === name)?.args ?? [];
  return runInto(name, ["verify", ...args, "--certificates"], BENCH);
}

it.skipIf(!hasBench).each(["wk17a-500", "5x100-class0"])("check accepts %s", (name) => {
  expectToPass(benchRow(name));
});

describe("check rejects a real run with", () => {
  const [model, inputs] = [join(root, "small.onnx"), join(root, "small.csv")];
  let original: string;
  let copies = 0;
  beforeAll(() => {
    // A small random network, on which some proofs need a tree and some inputs are not robust.
    const random = seededRandom(5);
    const matrix = (rows: number, columns: number) =>
      Array.from({ length: rows }, () =>
        Array.from({ length: columns }, () => Math.fround(2 * random() - 1)),
      );
    writeFileSync(
      model,
      writeNetwork(denseNetwork(matrix(16, 5), matrix(16, 17), matrix(16, 17), matrix(3, 17))),
    );
    writeFileSync(
      inputs,
      matrix(60, 4)
        .map((row) => `${row}\n`)
        .join(""),
    );
    const sources = ["--model", model, "--inputs", inputs, "--label-column", "none"];
    original = runInto("original", ["verify", ...sources, "--epsilon", "0.3", "--certificates"]);
    expectToPass(original);
  });

  type Paths = ReturnType<typeof pathsOf>;
  const edit = (path: string, from: string, to: string) =>
    writeFileSync(path, readFileSync(path, "utf8").replace(from, to));
  const flipByte = (path: string, fromEnd: number) => {
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.with(-fromEnd, bytes[bytes.length - fromEnd] ^ 1));
  };
  const setEpsilon = (epsilon: number) => (paths: Paths) => {
    for (const path of [paths.manifest, paths.summary]) edit(path, '"epsilon": 0.3', `"epsilon": ${epsilon}`);
  };
  const firstProved = (run: VerifyRun) =>
    run.results.find(({ verdict }) => verdict === "robust")?.index ?? -1;

  /** Replaces each tree by its first leaf, in every certificate, under a fresh checksum. */
  function pruneTrees(paths: Paths, run: VerifyRun): void {
    const leafOf = (argument: Argument): Argument =>
      argument.kind === "dual" ? argument : leafOf(argument.inactive);
    const pruned = ({ intermediateBounds, refutations }: Proof): Proof => ({
      intermediateBounds,
      refutations: refutations.map(({ clause, argument }) => ({ clause, argument: leafOf(argument) })),
    });
    for (const { index } of run.results.filter(
      ({ stage, verdict }) => stage === "branch" && verdict === "robust",
    )) {
      const { certificate, subject } = decodeCertificate(readFileSync(paths.certificate(index)));
      writeFileSync(
        paths.certificate(index),
        encodeCertificate({ ...certificate, proof: pruned(certificate.proof) }, subject),
      );
    }
  }

  it.each<[string, (paths: Paths, run: VerifyRun) => void, RegExp]>([
    ["a changed input", (paths) => flipByte(paths.centres, 4), /stored inputs/],
    ["a larger ε", setEpsilon(0.31), /another input, label or ε/],
    ["a smaller ε", setEpsilon(0.29), /another input, label or ε/],
    ["a changed verdict", (paths) => edit(paths.results, '"not_robust"', '"robust"'), /input \d+: it/],
    ["a changed certificate", (paths, run) => flipByte(paths.certificate(firstProved(run)), 40), /checksum/],
    ["a tree that leaves a case out", pruneTrees, /not refuted|open/],
  ])("%s", (_, change, message) => {
    const folder = join(root, `copy-${copies++}`);
    cpSync(original, folder, { recursive: true });
    change(pathsOf(folder), readRun(folder) as VerifyRun);
    const { exit, status, failures } = check(folder);
    expect([exit, status]).toEqual([1, "failed"]);
    expect(failures.join("\n")).toMatch(message);
  });

  it("a changed model", () => {
    const changed = join(root, "changed.onnx");
    cpSync(model, changed);
    flipByte(changed, 200);
    expect(check(original, "--model", changed)).toMatchObject({
      exit: 1,
      failures: [expect.stringMatching(/hash differs/)],
    });
  });

  it("a changed input file", () => {
    const before = readFileSync(inputs);
    onTestFinished(() => writeFileSync(inputs, before));
    flipByte(inputs, 12);
    expect(check(original)).toMatchObject({ exit: 1, failures: [`${inputs} has changed since the run`] });
  });
});
