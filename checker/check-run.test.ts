import {
  appendFileSync,
  copyFileSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import type { Box } from "../core/network/box.js";
import type { Certificate } from "../core/network/proof.js";
import { denseNetwork } from "../core/testing/networks.js";
import { encodeNpy } from "../formats/arrays/npy.js";
import { writeNetwork } from "../importer/testing/write-network.js";
import { statedBall } from "../regions/regions.js";
import { subjectOf } from "../regions/subject.js";
import { encodeCertificate } from "../results/certificate/encode.js";
import { hashModel } from "../results/model.js";
import { pathsOf } from "../results/paths.js";
import { readRun } from "../results/read-run.js";
import { type Evidence, ResultFolder } from "../results/result-folder.js";
import { hashSelection } from "../results/selection.js";
import { sourceFilesOf } from "../results/source-files.js";
import { summarizeBrackets, summarizeVerdicts } from "../results/summarize.js";
import {
  type Bracket,
  FORMAT_VERSION,
  type Manifest,
  type SelectedInput,
  type Summary,
  type Verdict,
} from "../results/types.js";
import { checkRun } from "./check-run.js";
import { dual, proofOf, single } from "./testing/proofs.js";

/** Class 0 wins by `height` − |x|. */
// biome-ignore format: matrices
const tent = (height: number) => writeNetwork(denseNetwork([[1, 0], [-1, 0]], [[-1, -1, height], [0, 0, 0]]));

let root: string;
let paths: ReturnType<typeof pathsOf>;
const at = (name: string) => join(root, name);
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "batchproof-check-"));
  paths = pathsOf(at("run"));
});
afterEach(() => rmSync(root, { recursive: true }));

const certifyBox = (box: Box, certificate: Certificate = single(proofOf([dual()]))) => ({
  certificate: encodeCertificate(certificate, subjectOf(0, box)),
});
function certify(centre: number, epsilon: number, certificate?: Certificate, mean = 0) {
  const quantisation = {
    grids: [{ kind: "float32" }],
    mean: Float64Array.of(mean),
    std: Float64Array.of(1),
  } as const;
  return certifyBox(
    statedBall({ centre: Float32Array.of(centre), epsilon }, quantisation).outer,
    certificate,
  );
}
const refute = (point: number) => ({ counterexample: Float32Array.of(point) });

type Entry = [centre: number, line: object, evidence?: Evidence];
const ROBUST = { verdict: "robust", stage: "linear", proof: "checked" };
const NOT_ROBUST = { verdict: "not_robust", stage: "attack" };
const MISCLASSIFIED = { verdict: "not_robust", stage: "misclassified" };
const UNKNOWN = { verdict: "unknown", stage: "branch", reason: "timeout" };
const HONEST: Entry[] = [
  [0, ROBUST, certify(0, 0.5)],
  [0.25, ROBUST, certify(0.25, 0.5)],
  [0.75, NOT_ROBUST, refute(1.25)],
  [2, MISCLASSIFIED],
  [0.4, UNKNOWN],
];

/** A folder whose hashes and counts all agree, as a careful forger would leave it. */
async function writeRun(
  entries: Entry[],
  settings: object = {},
  { height = 1, box = undefined as SelectedInput["box"] } = {},
) {
  writeFileSync(at("model.onnx"), tent(height));
  writeFileSync(at("inputs.csv"), entries.map(([centre]) => `0,${centre}\n`).join(""));
  const inputs = entries.map(([centre], index) => ({
    index,
    label: 0,
    centre: Float32Array.of(centre),
    box,
  }));
  const isRadius = "maxEpsilon" in settings;
  const manifest = {
    formatVersion: FORMAT_VERSION,
    command: isRadius ? "radius" : "verify",
    modelPath: at("model.onnx"),
    modelHash: hashModel([{ bytes: tent(height) }]),
    inputsHash: hashSelection(inputs),
    sourceFiles: await sourceFilesOf(at("inputs.csv")),
    inputShape: [1],
    settings: { epsilon: 0.5, clip: null, mean: null, std: null, certificates: true, ...settings },
  } as unknown as Manifest;
  const lines = entries.map(
    ([, line], index) => ({ index, label: 0, predicted: 0, seconds: 0, ...line }) as Verdict & Bracket,
  );
  const folder = new ResultFolder(at("run"), manifest, inputs);
  await folder.record(lines.map((line) => [line, entries[line.index][2] ?? {}]));
  folder.finish({
    ...manifest,
    ...(isRadius ? summarizeBrackets(lines, 2) : summarizeVerdicts(lines)),
  } as Summary);
  folder.close();
}

const check = (model?: string) => checkRun(readRun(at("run")), { model });
const failures = async () => (await check()).failures.join("\n");
function edit(path: string, from: string | RegExp, to: string): void {
  writeFileSync(path, readFileSync(path, "utf8").replace(from, to));
}

describe("an honest run", () => {
  it("passes", async () => {
    await writeRun(HONEST);
    expect(await check()).toEqual({
      found: { proof: 2, counterexample: 2, undecided: 1, solver: 0, noCertificate: 0 },
      failures: [],
      notes: [],
    });
  });

  it("passes on explicit boxes", async () => {
    const box = { lower: Float64Array.of(-0.5), upper: Float64Array.of(0.5) };
    await writeRun(
      [
        [0, ROBUST, certifyBox(box)],
        [0, NOT_ROBUST, refute(1.25)],
      ],
      { epsilon: null },
      { box },
    );
    expect(await check()).toMatchObject({
      found: { proof: 1 },
      failures: [expect.stringMatching(/^input 1.*outside/)],
    });
  });

  it("passes after its files have moved, and says what it could not compare", async () => {
    await writeRun(HONEST);
    renameSync(at("model.onnx"), at("moved.onnx"));
    rmSync(at("inputs.csv"));
    await expect(check()).rejects.toThrow(/--model/);
    expect(await check(at("moved.onnx"))).toMatchObject({
      failures: [],
      notes: [expect.stringMatching(/is gone/)],
    });
  });

  it("does not count proofs without a certificate as checked", async () => {
    await writeRun(
      [
        [0, ROBUST],
        [0, { ...ROBUST, proof: "solver" }],
      ],
      { certificates: false },
    );
    expect(await check()).toMatchObject({ found: { proof: 0, solver: 1, noCertificate: 1 }, failures: [] });
  });
});

it.each<[string, () => void, RegExp]>([
  ["the model", () => writeFileSync(at("model.onnx"), tent(1.5)), /not the run's model/],
  ["the input file", () => edit(at("inputs.csv"), "0.25", "0.26"), /inputs.csv has changed/],
  [
    "a stored input",
    () => writeFileSync(paths.centres, encodeNpy(Float32Array.of(0, 0.25, 0.75, 2, 0), [5, 1])),
    /stored inputs/,
  ],
  [
    "ε in the summary",
    () => edit(paths.summary, '"epsilon": 0.5', '"epsilon": 0.6'),
    /"settings" in summary/,
  ],
  ["a count", () => edit(paths.summary, '"robust": 2', '"robust": 3'), /"robust" in summary/],
  ["a label", () => edit(paths.results, '"label":0', '"label":1'), /input 0.*another label/],
  ["a verdict", () => edit(paths.results, '"unknown"', '"fine"'), /input 4: its verdict/],
  ["a line, dropped", () => edit(paths.results, /.*\n/, ""), /input 0: it has no result/],
  ["a line, repeated", () => edit(paths.results, /.*\n/, "$&$&"), /input 0: it has a second result/],
  ["a certificate", () => appendFileSync(paths.certificate(1), "\0"), /input 1.*checksum/],
  [
    "a certificate, for another's",
    () => copyFileSync(paths.certificate(0), paths.certificate(1)),
    /input 1.*another input/,
  ],
  ["a certificate, removed", () => rmSync(paths.certificate(1)), /input 1.*missing/],
  ["the summary, removed", () => rmSync(paths.summary), /unfinished/],
])("fails on a change to %s", async (_, change, message) => {
  await writeRun(HONEST);
  change();
  expect(await failures()).toMatch(message);
});

describe("a forgery whose records agree", () => {
  it.each([0.51, 0.49, [0.49]])("fails with ε = %j", async (epsilon) => {
    await writeRun(HONEST, { epsilon });
    expect(await failures()).toMatch(/input 0: its certificate is for another input, label or ε/);
  });

  it("fails on a weaker model, or another normalisation", async () => {
    await writeRun(HONEST, {}, { height: 0.625 });
    expect(await failures()).toBe("input 1: clause 0 is not refuted");
    rmSync(at("run"), { recursive: true });
    const shifted = [0, 0.25].map(
      (centre): Entry => [centre, ROBUST, certify(centre, 0.5, undefined, -0.375)],
    );
    await writeRun(shifted, { mean: [-0.375] });
    expect(await failures()).toBe("input 1: clause 0 is not refuted");
  });

  const halfATree = single({
    ...proofOf([]),
    cases: { value: 0, at: 0.9, below: proofOf([dual()]), above: proofOf([]) },
  });
  it.each<[string, Entry, RegExp]>([
    ["a false proof", [0.75, ROBUST, certify(0.75, 0.5)], /not refuted/],
    ["a tree that leaves a case out", [0.75, ROBUST, certify(0.75, 0.5, halfATree)], /leaves clause 0 open/],
    ["robust, beside a counterexample", [0.75, { ...ROBUST, proof: "solver" }, refute(1.25)], /claims none/],
    ["unknown, beside a certificate", [0, UNKNOWN, certify(0, 0.5)], /claims no proof/],
    [
      "a solver's word against the model",
      [2, { ...ROBUST, proof: "solver" }],
      /does not hold at the input itself/,
    ],
    ["no counterexample", [0, NOT_ROBUST], /counterexample is missing/],
    ["a point one step outside", [0.75, NOT_ROBUST, refute(1.25 + 2 ** -23)], /outside/],
    ["a point that is classified well", [0.75, NOT_ROBUST, refute(0.9)], /holds at its counterexample/],
    ["a false misclassification", [0.75, MISCLASSIFIED, refute(1.25)], /holds at its counterexample/],
  ])("fails on %s", async (_, entry, message) => {
    await writeRun([entry]);
    expect(await failures()).toMatch(message);
  });
});

it("checks both ends of each bracket of a radius run", async () => {
  const bracket = (provedUpTo: number, refutedAt: number | null) => ({
    provedUpTo,
    refutedAt,
    proof: "checked",
  });
  const evidence = { ...certify(0, 0.9), ...refute(1) };
  await writeRun(
    [
      [0, bracket(0.9, 1), evidence],
      [2, { provedUpTo: 0, refutedAt: 0 }],
      [0, bracket(0.95, 1), evidence],
      [0, bracket(0.9, 0.99), evidence],
      [0, { provedUpTo: 0.9, refutedAt: null }],
      [0, bracket(0.9, 0.9), evidence],
    ],
    { maxEpsilon: 2 },
  );
  expect(await check()).toMatchObject({
    found: { proof: 1, counterexample: 2 },
    failures: [/^input 2.*ε/, /^input 3.*outside/, /^input 4.*no proof/, /^input 5.*not below/].map((line) =>
      expect.stringMatching(line),
    ),
  });
});
