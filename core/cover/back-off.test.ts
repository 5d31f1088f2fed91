import { expect, it } from "vitest";
import { BackOff } from "./back-off.js";

/** Of 100 subregions of that batch size in a row, how many are tried. */
function triesAmong(backOff: BackOff, batchSize: number, isProved: boolean): number {
  let tries = 0;
  for (let subregion = 0; subregion < 100; subregion++) {
    if (!backOff.isWorthTrying(batchSize)) continue;
    backOff.note(batchSize, isProved);
    tries++;
  }
  return tries;
}

it("tries a batch size that fails ever more rarely, and always again once it is proved", () => {
  const backOff = new BackOff();
  expect(triesAmong(backOff, 40, false)).toBe(10);
  expect(triesAmong(backOff, 40, true)).toBeGreaterThan(84);
  expect(triesAmong(backOff, 40, true)).toBe(100);
});

it("soon tries it again on another input", () => {
  const backOff = new BackOff();
  triesAmong(backOff, 40, false);
  backOff.startOver();
  expect(triesAmong(backOff, 40, true)).toBe(99);
});

it("passes over a batch size while its halves fail", () => {
  const backOff = new BackOff();
  backOff.note(16, false);
  expect([8, 16, 32].map((batchSize) => backOff.isWorthTrying(batchSize))).toEqual([true, true, false]);
  backOff.note(16, true);
  expect(backOff.isWorthTrying(32)).toBe(true);
});

it("never passes over a single member, or part of one", () => {
  for (const batchSize of [1, 1 / 4]) expect(triesAmong(new BackOff(), batchSize, false)).toBe(100);
});
