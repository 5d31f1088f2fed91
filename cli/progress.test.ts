import { Writable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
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
  const stream = Object.assign(new Writable(), terminal, { write: (text: string) => written.push(text) > 0 });
  const progress = new Progress(stream, Date.now);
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
  const shown = show({ isTTY: true, columns: 24 }, 100).join("");
  expect(stripVTControlCharacters(shown)).toBe("██████████░░░░░░░░░░ 2/4");
  expect(shown.endsWith("\x1b[0J")).toBe(true);
});
