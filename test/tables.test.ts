// A table's region on tiny random networks, against the enumeration of every row that could exist.
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { checkRun } from "../checker/check-run.js";
import type { CoverNode, SubregionProof } from "../core/network/subregion.js";
import { seededRandom } from "../core/random.js";
import { startGateway } from "../gateway/server.js";
import { startSingleProcess } from "../gateway/single-process.js";
import { temporaryStore } from "../gateway/testing/scripted-gateway.js";
import { TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import { floats, node, writeModel } from "../importer/testing/write-model.js";
import type { VerifyOptions } from "../index.js";
import { headlineOf } from "../report/headline.js";
import { decodeCover, encodeCover } from "../results/certificate/cover.js";
import { pathsOf } from "../results/paths.js";
import { readRun } from "../results/read-run.js";
import { silentLogger } from "../runtime/telemetry/logger.js";
import { radius, verify } from "./command/built.js";
import { Sandbox } from "./command/sandbox.js";

const JOBS = ["clerk", "cook", "nurse", "pilot", "smith"];
const NUMBERS = ["age", "hours", "grade", "tint_red", "tint_green", "tint_blue"] as const;
const [INPUTS, HIDDEN] = [JOBS.length + NUMBERS.length, 8];

type Row = { job: string } & Record<(typeof NUMBERS)[number], number>;

const upTo = (low: number, high: number) => Array.from({ length: high - low + 1 }, (_, k) => low + k);
const tint = (hot: number) => ({ tint_red: +(hot === 0), tint_green: +(hot === 1), tint_blue: +(hot === 2) });

function tableOf(seed: number) {
  const random = seededRandom(seed);
  const draw = (count: number) => Array.from({ length: count }, () => Math.fround(2 * random() - 1));
  const [first, second] = [draw(INPUTS * HIDDEN), draw(HIDDEN * 2)];
  const pick = (count: number) => Math.floor(count * random());
  const rows = upTo(0, 39).map(
    (k): Row => ({
      job: JOBS[pick(5)],
      age: pick(9) - 4,
      hours: pick(11) - 5,
      grade: [-1, 0.5, 2][k % 3],
      ...tint(pick(3)),
    }),
  );
  const sandbox = new Sandbox();
  const model = sandbox.path("model.onnx");
  const nodes = [
    node("ai.onnx.ml.OneHotEncoder", ["job"], ["hot"], { cats_strings: { texts: JOBS } }),
    node("Flatten", ["hot"], ["jobs"]),
    node("Concat", ["jobs", ...NUMBERS], ["x"], { axis: 1 }),
    node("MatMul", ["x", "first"], ["z"]),
    node("Relu", ["z"], ["h"]),
    node("MatMul", ["h", "second"], ["y"]),
  ];
  const inputs = Object.fromEntries([
    ["job", [Type.STRING, 1]],
    ...NUMBERS.map((name) => [name, [Type.FLOAT, 1]]),
  ]);
  const constants = { first: floats([INPUTS, HIDDEN], first), second: floats([HIDDEN, 2], second) };
  writeFileSync(model, writeModel({ input: [], inputs, nodes, constants }));
  const classOf = (row: Row): number => {
    const x = [...JOBS.map((job) => +(job === row.job)), ...NUMBERS.map((name) => row[name])];
    const hidden = upTo(0, HIDDEN - 1).map((j) =>
      Math.max(
        0,
        x.reduce((sum, value, i) => sum + value * first[i * HIDDEN + j], 0),
      ),
    );
    const lead = hidden.reduce((sum, value, j) => sum + value * (second[2 * j + 1] - second[2 * j]), 0);
    return lead === 0 ? Number.NaN : +(lead > 0);
  };
  return { model, rows, classOf, sandbox };
}

/** Every combination of one change from each list. */
const combinations = (row: Row, lists: Partial<Row>[][]) =>
  lists.reduce(
    (rows, changes) => rows.flatMap((one) => changes.map((change) => ({ ...one, ...change }))),
    [row],
  );

const ANY_JOB = JOBS.map((job) => ({ job }));

const QUESTIONS: Record<
  string,
  [options: Partial<VerifyOptions>, changesOf: (row: Row) => Partial<Row>[][]]
> = {
  "text, a one-hot group and the file's values": [
    { any: ["job", "tint_*", "grade"] },
    () => [ANY_JOB, [0, 1, 2].map(tint), [-1, 0.5, 2].map((grade) => ({ grade }))],
  ],
  "text and whole numbers, with shares, ranges and limits": [
    { any: ["job"], whole: ["age", "hours"], epsilon: "age=-1..2.5,hours=40%,*=0", clip: { age: [null, 4] } },
    ({ age, hours }) => [
      ANY_JOB,
      upTo(age - 1, Math.min(age + 2, 4)).map((age) => ({ age })),
      upTo(-5, 5).flatMap((by) => (5 * Math.abs(by) <= 2 * Math.abs(hours) ? { hours: hours + by } : [])),
    ],
  ],
};

describe.each([1, 2])("on random network %i", (seed) => {
  it.each(Object.entries(QUESTIONS))(
    "gives the verdicts of enumeration: %s",
    async (_, [options, changesOf]) => {
      const { model, rows, classOf, sandbox } = tableOf(seed);
      const out = sandbox.path("out");
      const { verdicts } = await verify({
        model,
        inputs: rows,
        ...options,
        certificates: true,
        workers: 1,
        out,
      } as VerifyOptions);
      const members = rows.map((row) => combinations(row, changesOf(row)));
      const holds = rows.map((row, k) => members[k].every((member) => classOf(member) === classOf(row)));
      expect(new Set(holds).size).toBe(2);
      expect(verdicts.map(({ verdict }) => verdict)).toEqual(
        holds.map((held) => (held ? "robust" : "not_robust")),
      );
      for (const { index, changes = [] } of verdicts.filter(({ verdict }) => verdict === "not_robust")) {
        const found = {
          ...rows[index],
          ...Object.fromEntries(changes.map(({ column, to }) => [column, to])),
        };
        expect(members[index]).toContainEqual(found);
        expect(classOf(found) === classOf(rows[index])).toBe(false);
      }
      expect(await checkRun(readRun(out))).toMatchObject({
        failures: [],
        found: { proof: holds.filter(Boolean).length },
      });
    },
  );
});

it("holds a certificate to the splits and the categories that it was made for", async () => {
  const { model, rows, sandbox } = tableOf(1);
  const out = sandbox.path("out");
  await verify({ model, inputs: rows, any: ["job", "tint_*", "grade"], certificates: true, workers: 1, out });
  const run = readRun(out);
  expect(headlineOf(run)).toContain("under any job, any grade and any tint_*.");
  const files = run.results.flatMap(({ index, ...line }) =>
    "proof" in line ? pathsOf(out).certificate(index) : [],
  );
  const coverAt = (path: string) => [...decodeCover(readFileSync(path)).cover];
  const [path] = files.filter((file) => (coverAt(file)[0] as SubregionProof).categories);
  const [first, ...others] = coverAt(path);
  const { subject } = decodeCover(readFileSync(path));
  const forgeries: [CoverNode[], string][] = [
    [[[99], ...others], "divides a subregion that has no parts"],
    [[first], "do not cover its region"],
  ];
  for (const [cover, failure] of forgeries) {
    writeFileSync(path, encodeCover(cover, subject));
    expect((await checkRun(run)).failures).toEqual([expect.stringContaining(failure)]);
  }
  const columns = run.settings.columns?.slice(1);
  const { failures } = await checkRun({ ...run, settings: { ...run.settings, columns } } as typeof run);
  expect(failures.filter((failure) => failure.includes("another input, label or ε"))).toHaveLength(
    files.length,
  );
});

it("brackets the whole steps that a row survives, with any job", async () => {
  const { model, rows, classOf, sandbox } = tableOf(2);
  const out = sandbox.path("out");
  const options = {
    any: ["job"],
    whole: ["age"],
    maxEpsilon: { age: 4, "*": 0 },
    certificates: true,
    workers: 1,
    out,
  };
  const { brackets } = await radius({ model, inputs: rows, ...options });
  const fewestSteps = rows.map((row) =>
    upTo(0, 4).find((steps) => {
      const ages = upTo(row.age - steps, row.age + steps).map((age) => ({ age }));
      return combinations(row, [ANY_JOB, ages]).some((member) => classOf(member) !== classOf(row));
    }),
  );
  expect(new Set(fewestSteps).size).toBeGreaterThan(3);
  expect(brackets.map(({ refutedAt }) => refutedAt ?? undefined)).toEqual(
    fewestSteps.map((steps) => (steps === undefined ? undefined : steps / 4 || Number.MIN_VALUE)),
  );
  expect(brackets.filter(({ reason }) => reason)).toEqual([]);
  expect((await checkRun(readRun(out))).failures).toEqual([]);
});

it("decides real tolerances beside categories, as boxes do for one job at a time", async () => {
  const { model, rows } = tableOf(1);
  const epsilon = "age=0.5,hours=0..20%,*=0";
  const { verdicts } = await verify({ model, inputs: rows, epsilon, any: ["job"], workers: 1 });
  const inputs = rows.flatMap((row) => combinations(row, [ANY_JOB]));
  const labels = verdicts.flatMap(({ label }) => JOBS.map(() => label));
  const [lower, upper] = [-1, 1].map((side) =>
    inputs.map(({ age, hours }) => ({
      age: age + side / 2,
      hours: hours + Math.max(0, (side * Math.abs(hours)) / 5),
    })),
  );
  const alone = (await verify({ model, inputs, labels, lower, upper, workers: 1 })).verdicts;
  const holds = rows.map((_, k) =>
    alone.slice(5 * k, 5 * k + 5).every(({ verdict }) => verdict === "robust"),
  );
  expect(verdicts.map(({ verdict }) => verdict)).toEqual(
    holds.map((held) => (held ? "robust" : "not_robust")),
  );
});

it("sends its columns to a gateway", async () => {
  const store = await temporaryStore();
  const pipeline = startSingleProcess(store, 1);
  const gateway = await startGateway({ store, pipeline, log: silentLogger, listen: { port: 0 } });
  onTestFinished(async () => {
    await gateway.drain();
    await pipeline.close();
  });
  const { model, rows, classOf } = tableOf(2);
  const { verdicts } = await verify({ model, inputs: rows, any: ["job"], server: gateway.address });
  const flips = rows.map((row) => JOBS.filter((job) => classOf({ ...row, job }) !== classOf(row)));
  expect(verdicts.map(({ verdict }) => verdict === "not_robust")).toEqual(
    flips.map(({ length }) => length > 0),
  );
  for (const { index, changes } of verdicts.filter(({ changes }) => changes))
    expect(flips[index]).toContain(changes?.[0].to);
});

it.each<[Partial<VerifyOptions>, RegExp]>([
  [{ any: ["jab"] }, /--any: "jab" is none of the features "job", "age"/],
  [{ any: ["tint"] }, /give "tint_\*"/],
  [{ any: ["tint_red"] }, /--any: "tint_red" is one column of a one-hot group/],
  [{ epsilon: "job=1,*=0" }, /--epsilon: "job" is text/],
  [
    { epsilon: "grade=1,*=0", any: ["grade"] },
    /--epsilon: "grade" takes any of its categories, as --any says/,
  ],
  [{ epsilon: "age=1..3,*=0" }, /must include 0/],
  [{ epsilon: 1, whole: ["job"] }, /--whole: "job" is text/],
  [{ epsilon: 1, whole: ["grade"] }, /line 3: column "grade" holds 0.5, but --whole names it/],
  [{ epsilon: 1, clip: "grade=0.." }, /line 2: column "grade" holds -1, which is outside its --clip/],
  [{ epsilon: 1, perturbation: "l2" }, /columns of categories, which --perturbation l2 cannot change/],
  [{ any: ["job"], strategy: "batch" }, /--any has no MILP/],
  [{ lower: [{ age: 0 }], upper: [{ age: 0 }] }, /--lower: inputs has 1 rows, but there are 3 inputs/],
  [{ lower: upTo(1, 3).map(() => ({ age: -9, aeg: 0 })), upper: [] }, /"aeg" is none of the features/],
])("refuses %j", async (options, message) => {
  const { model, rows } = tableOf(1);
  await expect(
    verify({ model, inputs: rows.slice(0, 3), workers: 1, ...options } as VerifyOptions),
  ).rejects.toThrow(message);
});

it("keeps a word that the model does not know, and refuses one that it knows in another case", async () => {
  const { model, rows } = tableOf(1);
  const withJob = (job: string) => verify({ model, inputs: [{ ...rows[0], job }], any: ["job"], workers: 1 });
  const { summary } = await withJob("judge");
  expect(summary.words?.[0]).toEqual([...JOBS, "judge"]);
  expect(summary.warnings).toEqual([expect.stringContaining('does not know "judge" in column "job"')]);
  await expect(withJob("Cook")).rejects.toThrow(
    'column "job" holds "Cook", but the model knows it only as "cook"',
  );
});
