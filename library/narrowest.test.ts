import { expect, test } from "vitest";
import type { Evidenced } from "../results/result-folder.js";
import type { Bracket } from "../results/types.js";
import { narrowest } from "./narrowest.js";

const SEARCH = { maxEpsilon: 10, tolerance: 1 };

/** Its evidence holds its ends. */
function timedOut(provedUpTo: number, refutedAt: number): Evidenced<Bracket> {
  return [
    {
      index: 0,
      label: 0,
      predicted: 0,
      seconds: 1,
      provedUpTo,
      proof: "checked",
      refutedAt,
      reason: "timeout",
    },
    { certificate: Uint8Array.of(provedUpTo), counterexample: Float32Array.of(refutedAt) },
  ];
}

test("a retry that did worse loses nothing", () => {
  expect(narrowest(timedOut(3, 6), timedOut(1, 8), SEARCH)).toEqual(timedOut(3, 6));
});

test("two wide brackets can make a narrow one", () => {
  const [bracket, evidence] = timedOut(5, 6);
  expect(narrowest(timedOut(5, 9), timedOut(1, 6), SEARCH)).toEqual([
    { ...bracket, reason: undefined },
    evidence,
  ]);
});

test("a counterexample removes a proof that it contradicts", () => {
  expect(narrowest(timedOut(5, 9), timedOut(1, 4), SEARCH)).toEqual(timedOut(1, 4));
});
