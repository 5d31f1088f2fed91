import { expect, it } from "vitest";
import { verifyRun } from "../report/testing/runs.js";
import { adviceOf } from "./advice.js";
import type { Verdict } from "./types.js";
import { INTERVALS_ONLY } from "./warnings.js";

const run = verifyRun(["unknown"]);
const open = (changes: object) => [{ ...run.results[0], ...changes } as Verdict];
const withSettings = (settings: object) => ({ ...run, settings: { ...run.settings, ...settings } });

it("asks for more of the time that ran out", () => {
  expect(adviceOf(run, run.results)?.retry).toEqual({ timeout: 300 });
  expect(adviceOf(withSettings({ budget: 100 }), run.results)?.retry).toEqual({ budget: 500 });
  expect(adviceOf(withSettings({ budget: 100 }), open({ seconds: 60 }))?.retry).toEqual({
    timeout: 300,
    budget: 500,
  });
});

it("asks for another seed where time will not help, unless the seed drew the inputs", () => {
  expect(adviceOf(run, open({ reason: "a tie" }))?.retry).toEqual({ seed: 1 });
  expect(adviceOf(withSettings({ sample: 1 }), open({ reason: "a tie" }))?.retry).toBeUndefined();
});

it("offers no retry for a model that is too large for linear bounds", () => {
  expect(adviceOf({ ...run, notes: [INTERVALS_ONLY] }, run.results)).toEqual({
    state: "1 of 1 inputs is still unknown (1 ran out of time).",
    remedy: expect.stringContaining("smaller ε"),
  });
});
