import { expect } from "vitest";
import { checkQuery } from "../../checker/check-query.js";
import type * as Query from "../../library/query.js";
import type * as Runners from "../../library/runner.js";
import { QueryFolder, readQueryFolder } from "../../results/query-folder.js";

// Workers need JavaScript.
const built = (file: string) => import(new URL(`../../dist/library/${file}`, import.meta.url).href);
const { runQuery }: typeof Query = await built("query.js");
const { withRunner }: typeof Runners = await built("runner.js");

const TIMEOUT_MS = 100_000;

/** Answers a VNN-LIB query as the command does, but in this process. Its evidence must pass the check. */
export async function checkedAnswer(question: Parameters<typeof QueryFolder.open>[1], out: string) {
  const folder = await QueryFolder.open(out, question);
  const answer = await withRunner({ workers: 1 }, (runner) =>
    runQuery(runner, {
      ...question,
      propertyFile: question.property,
      folder,
      deadline: performance.now() + TIMEOUT_MS,
      signal: AbortSignal.timeout(TIMEOUT_MS),
      onNote() {},
    }),
  );
  folder.finish(answer);
  const checked = await checkQuery(readQueryFolder(out) ?? expect.fail("no folder"));
  expect(checked).toMatchObject({ failures: [], found: { noCertificate: 0 } });
  return answer;
}
