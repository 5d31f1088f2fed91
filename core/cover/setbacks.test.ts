import { expect, it } from "vitest";
import { Setbacks } from "./setbacks.js";

/** Of 100 cells of that breadth in a row, how many are tried. */
function triesAmong(setbacks: Setbacks, breadth: number, isProved: boolean): number {
  let tries = 0;
  for (let cell = 0; cell < 100; cell++) {
    if (!setbacks.isWorthTrying(breadth)) continue;
    setbacks.note(breadth, isProved);
    tries++;
  }
  return tries;
}

it("tries a breadth that fails ever more rarely, and always again once it is proved", () => {
  const setbacks = new Setbacks();
  expect(triesAmong(setbacks, 40, false)).toBe(10);
  expect(triesAmong(setbacks, 40, true)).toBeGreaterThan(84);
  expect(triesAmong(setbacks, 40, true)).toBe(100);
});

it("soon tries it again on another input", () => {
  const setbacks = new Setbacks();
  triesAmong(setbacks, 40, false);
  setbacks.startOver();
  expect(triesAmong(setbacks, 40, true)).toBe(99);
});

it("passes over a breadth while its halves fail", () => {
  const setbacks = new Setbacks();
  setbacks.note(16, false);
  expect([8, 16, 32].map((breadth) => setbacks.isWorthTrying(breadth))).toEqual([true, true, false]);
  setbacks.note(16, true);
  expect(setbacks.isWorthTrying(32)).toBe(true);
});

it("never passes over a single member, or part of one", () => {
  for (const breadth of [1, 1 / 4]) expect(triesAmong(new Setbacks(), breadth, false)).toBe(100);
});
