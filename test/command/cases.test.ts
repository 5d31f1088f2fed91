import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { readRun } from "../../formats/results/read-run.js";
import { ROOT, Sandbox } from "./sandbox.js";

const CASES = join(ROOT, "test/fixtures/cases");

/** The right result of a command. Beside `predicted`, a refusal would be right too, and is not expected. */
interface Case {
  readonly args: string[];
  readonly allowed?: string[][];
  readonly predicted?: number[];
  readonly refusal?: string;
}

it.each(readdirSync(CASES))("gives the right result, which passes the check, on %s", async (name) => {
  const sandbox = new Sandbox();
  cpSync(join(CASES, name), sandbox.folder, { recursive: true });
  const { args, allowed, predicted, refusal }: Case = JSON.parse(sandbox.read("case.json"));
  const { status, stderr } = await sandbox.run(`${args.join(" ")} --workers 1 --certificates --out out`);
  if (refusal && !predicted) {
    expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringMatching(refusal) });
    return;
  }
  expect(status, stderr).toBe(0);
  const results = sandbox.results();
  if (predicted) expect(results.map((result) => result.predicted)).toEqual(predicted);
  if (allowed) expect(results.map(({ verdict }) => verdict)).toEqual(allowed.map(([best]) => best));
  expect(results.filter(({ verdict }) => verdict === "unknown")).toEqual([]);
  expect((await checkRun(readRun(sandbox.path("out")))).failures).toEqual([]);
});
