import { expect, it } from "vitest";
import { firstRound, isWorthGoingOn } from "./rounds.js";

const SPELL = 1000;
const tightened = { ...firstRound(), round: 1, tighteningWork: SPELL };

it("goes on with a bound near zero only after the first tightening, and while its gap keeps halving", () => {
  const headway = { progress: 0.01, gap: 0.2 };
  expect(isWorthGoingOn(firstRound(), headway, SPELL, 1)).toBe(false);
  expect(isWorthGoingOn(tightened, headway, SPELL, 1)).toBe(true);
  expect(isWorthGoingOn(tightened, headway, SPELL, 2)).toBe(false);
});

it("goes on with a tree that is nearly closed in any round", () => {
  expect(isWorthGoingOn(firstRound(), { progress: 0.95, gap: 1 }, SPELL, 2)).toBe(true);
});
