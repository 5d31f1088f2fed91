import { expect, it } from "vitest";
import { firstRound, isWorthGoingOn } from "./rounds.js";

const TIME_SLICE = 1000;
const tightened = { ...firstRound(), round: 1, tighteningWork: TIME_SLICE };

it("goes on with a bound near zero only after the first tightening, and while its gap keeps halving", () => {
  const headway = { progress: 0.01, gap: 0.2 };
  expect(isWorthGoingOn(firstRound(), headway, TIME_SLICE, 1)).toBe(false);
  expect(isWorthGoingOn(tightened, headway, TIME_SLICE, 1)).toBe(true);
  expect(isWorthGoingOn(tightened, headway, TIME_SLICE, 2)).toBe(false);
});

it("goes on with a tree that is nearly closed in any round", () => {
  expect(isWorthGoingOn(firstRound(), { progress: 0.95, gap: 1 }, TIME_SLICE, 2)).toBe(true);
});
