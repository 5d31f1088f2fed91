import { expect, test } from "vitest";
import { unpacked, viewIn } from "../../report/testing/unpacked.js";
import { LARGER } from "./models.js";
import { Sandbox } from "./sandbox.js";

const VERIFY = "verify --model model.onnx --inputs inputs.csv --label-column first --workers 1";

test("report compares two runs, and exports one", async () => {
  // The radii are 0.375 and 0.25.
  const sandbox = new Sandbox({ "model.onnx": LARGER, "inputs.csv": "0,0.875,0.125\n1,0.25,0.75\n" });
  await sandbox.run(`${VERIFY} --epsilon 0.2 --out old`);
  await sandbox.run(`${VERIFY} --epsilon 0.3 --out new`);

  expect(await sandbox.run("report old new")).toMatchObject({ status: 0, stdout: "comparison.html\n" });
  const view = viewIn(sandbox.read("comparison.html"));
  expect(unpacked(view.comparisons[0].changes)).toMatchObject([{ index: 1, change: "worse" }]);
  expect(view.runs.map(({ examples }) => examples.parts.length)).toEqual([0, 1]);

  await sandbox.run("report new --junit exports/junit.xml --csv exports/results.csv");
  expect(sandbox.read("exports/junit.xml")).toContain('tests="2" failures="1" errors="0"');
  expect(sandbox.read("exports/results.csv")).toContain("\r\n1,1,1,1,not_robust,");
  expect(await sandbox.run("report old new --csv both.csv")).toMatchObject({ status: 2, stdout: "" });
});
