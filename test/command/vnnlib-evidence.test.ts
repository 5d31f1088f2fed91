import { createHash } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checkQuery } from "../../checker/check-query.js";
import { readQueryFolder } from "../../results/query-folder.js";
import { LARGER, scaledModel, TWINS } from "./models.js";
import { between, box, queryOf, twoNetworks } from "./queries.js";
import { Sandbox } from "./sandbox.js";

const UNION = `(or ${box(0.5, 0.6)} ${box(0.7, 0.8)} ${box(0.9, 1)})`;
/** In the first box each condition can hold, but not both. */
const BOTH = "(and (<= Y_0 (+ Y_1 0.3)) (>= Y_0 (* 2.6 Y_1)))";

async function answered(query: string, model = LARGER, flags = "") {
  const sandbox = new Sandbox({ "m.onnx": model, "p.vnnlib": query });
  const { status, stdout, stderr } = await sandbox.run(
    `vnnlib m.onnx p.vnnlib --workers 1 --out out${flags}`,
  );
  expect(status, stderr).toBe(0);
  const write = (name: string, text: string) => writeFileSync(sandbox.path(`out/${name}`), text);
  const restate = (fields: object) =>
    write("query.json", JSON.stringify({ ...JSON.parse(sandbox.read("out/query.json")), ...fields }));
  return {
    sandbox,
    write,
    restate,
    answer: stdout.split("\n")[0],
    check: () => checkQuery(readQueryFolder(sandbox.path("out")) ?? expect.fail("no folder")),
    replaceProperty(text: string) {
      write("property.vnnlib", text);
      restate({ propertyHash: createHash("sha256").update(text).digest("hex") });
    },
  };
}

test("check confirms unsat box by box, and no more than was proved", async () => {
  const query = queryOf(`(or ${box(0.5, 0.51)} ${box(0.7, 0.8)})`, BOTH);
  const { sandbox, answer, check, write, replaceProperty } = await answered(query);
  expect(answer).toBe("unsat");
  const { status, stdout } = await sandbox.run("check out --json");
  expect({ status, ...JSON.parse(stdout) }).toMatchObject({ status: "passed", answer: "unsat", proofs: 2 });
  expect(status).toBe(0);

  const weaker = query.replace("2.6", "2.4");
  write("property.vnnlib", weaker);
  expect((await check()).failures).toEqual([expect.stringMatching(/its hash differs/)]);
  replaceProperty(weaker);
  expect((await check()).failures).toEqual(["case 0: clause 0 is not refuted"]);
  replaceProperty(query.replace(box(0.7, 0.8), `${box(0.7, 0.8)} ${box(0, 1)}`));
  expect((await check()).failures).toEqual(["case 2: its certificate is missing"]);
  replaceProperty(query);
  rmSync(sandbox.path("out/certificates/1.bpc"));
  expect((await check()).failures).toEqual(["case 1: its certificate is missing"]);
});

test("check replays a witness, and takes no other answer for it", async () => {
  const { sandbox, answer, check, write, restate } = await answered(queryOf(box(0.25, 0.3), "(>= Y_1 Y_0)"));
  expect(answer).toBe("sat");
  expect(await check()).toMatchObject({ found: { counterexample: 1 }, failures: [] });
  const witness = sandbox.read("out/witness.txt");
  for (const forged of [witness.replace("X_0 0.25", "X_0 0.3"), witness.replace("X_0 0.25", "X_0 0.2"), ""]) {
    write("witness.txt", forged);
    expect((await check()).failures).toEqual([expect.stringMatching(/does not meet/)]);
  }
  restate({ answer: "unsat" });
  expect((await check()).failures).toEqual(["case 0: its certificate is missing"]);
});

test.each([
  ["a level behind a Sigmoid", scaledModel(1, "Sigmoid"), box(0, 1), "(>= Y_0 0.7311)", "(>= Y_0 0.731)"],
  [
    "two conditions on a nonlinearity",
    scaledModel(1, "Sin", "Neg"),
    box(0, 3),
    "(and (<= Y_0 -0.9) (>= (- Y_0 Y_1) -0.6))",
    "(and (<= Y_0 -0.9) (>= (- Y_0 Y_1) -0.7))",
  ],
  [
    "a box that holds no float32",
    scaledModel(1),
    `(and (= X_0 1700000001) ${between(1, 0, 1)})`,
    "(<= Y_0 1700000000.5)",
    "(<= Y_0 1700000001.5)",
  ],
])("check follows the proof of %s", async (_, model, inputs, impossible, possible) => {
  const { answer, check, replaceProperty } = await answered(queryOf(inputs, impossible), model);
  expect(answer).toBe("unsat");
  expect(await check()).toMatchObject({ found: { proof: 1 }, failures: [] });
  replaceProperty(queryOf(inputs, possible));
  expect((await check()).failures).toEqual(["case 0: clause 0 is not refuted"]);
});

test("a proof that rests on a tie leaves the check incomplete", async () => {
  const { sandbox, answer } = await answered(queryOf(box(0.25, 0.3), "(> Y_1 Y_0)"));
  const { status, stdout } = await sandbox.run("check out --json");
  expect([answer, status, JSON.parse(stdout).status]).toEqual(["unsat", 1, "incomplete"]);
});

test("a folder of other files is left alone, and that of a query is replaced", async () => {
  const { sandbox, check } = await answered(queryOf(UNION, "(>= Y_1 Y_0)"));
  writeFileSync(sandbox.path("p.vnnlib"), queryOf(box(0.5, 0.6), "(>= Y_1 Y_0)"));
  await sandbox.run("vnnlib m.onnx p.vnnlib --workers 1 --out out");
  expect(await check()).toMatchObject({ found: { proof: 1 }, failures: [] });
  mkdirSync(sandbox.path("mine/certificates"), { recursive: true });
  expect(await sandbox.run("vnnlib m.onnx p.vnnlib --out mine")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/holds other files/),
  });
});

test("a server gives the same answers and evidence, and a time-out cancels its job", async () => {
  const host = new Sandbox();
  const server = ` --server ${await host.serve()}`;
  const proved = await answered(queryOf(UNION, "(>= Y_1 Y_0)"), LARGER, server);
  expect([proved.answer, await proved.check()]).toMatchObject([
    "unsat",
    { found: { proof: 3 }, failures: [] },
  ]);
  const refuted = await answered(queryOf(UNION, "(>= Y_0 0.95)"), LARGER, server);
  expect([refuted.answer, await refuted.check()]).toMatchObject(["sat", { found: { counterexample: 1 } }]);

  const twice = new Sandbox({ "g.onnx": scaledModel(2) }).path("g.onnx");
  const apart = twoNetworks(
    "isomorphic-to",
    "(== A[0,0] B[0,0]) (<= 0 B[0,1] A[0,1]) (>= Q[0,1] (+ P[0,1] 1.01))",
  );
  const paired = await answered(apart, LARGER, `${server} --network g=${twice}`);
  expect([paired.answer, await paired.check()]).toMatchObject([
    "unsat",
    { found: { proof: 1 }, failures: [] },
  ]);
  writeFileSync(twice, scaledModel(3));
  expect((await paired.check()).failures).toEqual([expect.stringMatching(/g.onnx is not the run's model/)]);

  const everywhere = `(and ${Array.from({ length: 25 }, (_, i) => between(i, 0, 1)).join(" ")})`;
  const hard = await answered(queryOf(everywhere, "(>= Y_1 Y_0)", 25), TWINS, `${server} --timeout 3`);
  expect(hard.answer).toBe("timeout");
  expect((await host.run(`jobs list${server}`)).stdout).not.toMatch(/running/i);
});
