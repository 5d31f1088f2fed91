import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { denseNetwork } from "../../core/testing/networks.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { examplesIn, viewIn } from "../../report/testing/unpacked.js";
import { readRun } from "../../results/read-run.js";
import type { Bracket } from "../../results/types.js";
import { Sandbox } from "./sandbox.js";

/** Class 0 leads while the 2 × 2 pixels from row 2 and column 5 of an 8 × 8 image sum to less than 2.5. */
const MODEL = writeNetwork(
  denseNetwork([
    [...new Array(64).fill(0), 2.5],
    [...Array.from({ length: 64 }, (_, i) => Number([21, 22, 29, 30].includes(i))), 0],
  ]),
);
const row = (label: number, level: number) => `${label}${`,${level}`.repeat(64)}\n`;
const COMMON = "--model model --inputs inputs.csv --label-column first --workers 1 --out out";

async function run(line: string, inputs = row(0, 0) + row(1, 0)) {
  const sandbox = new Sandbox({ model: MODEL, "inputs.csv": inputs });
  const { status, stdout, stderr } = await sandbox.run(
    `${line} ${COMMON} --scale 255 --clip 0,1 --certificates`,
  );
  expect(status, stderr).toBe(0);
  const failures = async () => (await checkRun(readRun(sandbox.path("out")))).failures;
  expect(await failures()).toEqual([]);
  return { sandbox, stdout, failures };
}

it("names the patch that breaks an input, in its line and in the report, and checks it", async () => {
  const { sandbox, failures } = await run("verify --perturbation patch --epsilon 2");
  expect(sandbox.results()).toMatchObject([
    { verdict: "not_robust", parameters: { row: 2, column: 5, size: 2 } },
    { verdict: "not_robust", stage: "misclassified", parameters: { size: 0 } },
  ]);
  expect(examplesIn(viewIn(sandbox.read("out/report.html")))[0].cause).toContain("patch at row 2, column 5");
  const lines = sandbox.path("out/results.jsonl");
  writeFileSync(lines, readFileSync(lines, "utf8").replace('"row":2', '"row":3'));
  expect(await failures()).toEqual(["input 0: its counterexample lies outside its region"]);
});

it("finds the most pixels that may change, in float32 arithmetic too", async () => {
  const { sandbox, stdout } = await run("radius --perturbation pixels --max-epsilon 5 --arithmetic float32");
  expect(sandbox.results<Bracket>()).toMatchObject([{ provedUpTo: 2, refutedAt: 3 }, { refutedAt: 0 }]);
  const rows = stdout.match(/^[\d.]+ +[\d.]+% +[\d.]+%$/gm)?.map((line) => line.split(/ +/));
  expect(rows).toEqual(
    ["50.0%", "50.0%", "50.0%", "0.0%", "0.0%", "0.0%"].map((share, size) => [String(size), share, share]),
  );
});

it.each([
  ["brightness", 0.425],
  ["l2", 0.85],
])("brackets the %s that changes the class", async (kind, distance) => {
  const { sandbox } = await run(`radius --perturbation ${kind} --max-epsilon 2`, row(0, 51));
  const [{ provedUpTo, refutedAt, reason }] = sandbox.results<Bracket>();
  expect([provedUpTo < distance, Number(refutedAt) > distance - 1e-6, reason]).toEqual([
    true,
    true,
    undefined,
  ]);
});

it.each([
  ["patch --epsilon 2 --scale 1 --clip 0,1", /needs images.*--perturbation pixels/],
  ["pixels --epsilon 1 --clip none", /give --clip/],
  ["pixels --epsilon 1.5 --clip 0,1", /whole number/],
  ["patch --epsilon 9 --scale 255 --clip 0,1", /does not fit/],
  ["l2 --epsilon 1 --strategy single", /--strategy auto/],
  [`l1 --epsilon 1${",1".repeat(63)}`, /one number/],
])("refuses %s", async (line, message) => {
  const sandbox = new Sandbox({ model: MODEL, "inputs.csv": row(0, 0) });
  const { status, stderr } = await sandbox.run(`verify ${COMMON} --perturbation ${line}`);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});
