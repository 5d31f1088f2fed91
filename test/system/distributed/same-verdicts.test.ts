import { existsSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { embeddedVerdicts, freshFolder, start, startUp, startVerify, verdictsOf } from "./harness.js";

const BENCH = "../shared/bench";

it("gives the same verdicts on wk17a-500 embedded, through serve and through up", async ({ skip }) => {
  skip(!existsSync(BENCH), `the benchmark data is not in ${BENCH}`);
  const suite = JSON.parse(readFileSync(`${BENCH}/suite.json`, "utf8"));
  const row = suite.find(({ name }: { name: string }) => name === "wk17a-500");
  const job = [
    ...row.args.map((arg: string) => (arg.includes("/") ? `${BENCH}/${arg}` : arg)),
    "--timeout",
    "600",
  ];

  const expected = await embeddedVerdicts(job);
  expect(
    expected.filter((line) => line.endsWith("not_robust")).map((line) => Number.parseInt(line, 10)),
  ).toEqual(row.notRobust);
  for (const server of [await start(["serve", "--port", "0", "--state", freshFolder()]), await startUp()]) {
    expect(verdictsOf(await startVerify([...job, "--server", server.address]).finished)).toEqual(expected);
    expect(await server.stop()).toBe(0);
  }
});
