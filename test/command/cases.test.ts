// Each folder of test/fixtures/cases holds a command, its files, and the right result in `case.json`.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, it } from "vitest";
import { checkRun } from "../../checker/check-run.js";
import { addJobOptions } from "../../cli/job-options.js";
import { readRun } from "../../results/read-run.js";
import { verify } from "./built.js";
import { checkedAnswer } from "./checked-answer.js";
import { ROOT, Sandbox } from "./sandbox.js";

const CASES = join(ROOT, "test/fixtures/cases");

interface Case {
  /** Of `batchproof`, from `verify` or `vnnlib` on. */
  readonly args: string[];
  /** For each input, the verdicts that are right. Without it, none may be `unknown`. */
  readonly allowed?: string[][];
  /** ONNX Runtime's classes. */
  readonly predicted?: number[];
  /** A pattern for the message. It is expected only where neither of the two above is given. */
  readonly refusal?: string;
  /** Of a VNN-LIB query. */
  readonly answer?: string;
}

function optionsOf(folder: string, [name, ...args]: string[]): Parameters<typeof verify>[0] {
  const files = readdirSync(folder);
  const resolved = args.map((arg) => (files.includes(arg) ? join(folder, arg) : arg));
  return addJobOptions(new Command(name).exitOverride()).parse(resolved, { from: "user" }).opts();
}

it.each(readdirSync(CASES))("gives the right result, which passes the check, on %s", async (name) => {
  const folder = join(CASES, name);
  const { args, allowed, predicted, refusal, answer }: Case = JSON.parse(
    readFileSync(join(folder, "case.json"), "utf8"),
  );
  const out = new Sandbox().path("out");
  if (answer) {
    const [model, property] = args.slice(1).map((file) => join(folder, file));
    expect(await checkedAnswer({ model, property }, out)).toMatchObject({ status: answer });
    return;
  }
  const running = verify({ ...optionsOf(folder, args), workers: 1, certificates: true, out });
  if (!allowed && !predicted) {
    await expect(running).rejects.toMatchObject({
      code: expect.stringMatching(/^(invalid_input|unsupported)$/),
      message: expect.stringMatching(refusal as string),
    });
    return;
  }
  const { verdicts } = await running;
  if (predicted) expect(verdicts.map((result) => result.predicted)).toEqual(predicted);
  if (allowed) expect(verdicts).toHaveLength(allowed.length);
  const wrong = verdicts.filter(
    ({ verdict }, i) => !(allowed?.[i] ?? ["robust", "not_robust"]).includes(verdict),
  );
  expect(wrong).toEqual([]);
  expect((await checkRun(readRun(out))).failures).toEqual([]);
});
