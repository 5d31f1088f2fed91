import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Progress } from "./progress.js";

beforeEach(() => {
  vi.useFakeTimers();
  vi.stubEnv("TERM", "xterm");
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

function show(terminal: { isTTY: boolean; columns?: number }, milliseconds: number): string[] {
  const written: string[] = [];
  const progress = new Progress({ ...terminal, write: (text) => written.push(text) }, Date.now);
  progress.start(4, ["robust"]);
  progress.add("unknown");
  vi.advanceTimersByTime(milliseconds);
  progress.stop();
  return written;
}

test("off a terminal there are plain lines, and resumed inputs do not count as speed", () => {
  expect(show({ isTTY: false }, 5000)[0]).toBe("2/4, about 10.0 s left, 1 robust, 1 unknown\n");
});

test("on a terminal the bar fits one line and is erased at the end", () => {
  expect(show({ isTTY: true, columns: 25 }, 100)).toEqual(["\r\x1b[K██████████░░░░░░░░░░ 2/4", "\r\x1b[K"]);
});
