import { describe, expect, it } from "vitest";
import { createLogger, type Logger } from "./logger.js";
import { hideSecret } from "./secrets.js";

function linesOf(use: (log: Logger) => void, level = "info"): string[] {
  const lines: string[] = [];
  use(createLogger("gateway", { level, write: (line) => lines.push(line) }));
  return lines;
}

describe("createLogger", () => {
  it("writes a JSON object a line, from the chosen level up", () => {
    const lines = linesOf((log) => {
      log.info("quiet");
      log.warn("two\nlines", { job: "a", error: new Error("broken") });
    }, "warn");
    expect(lines).toHaveLength(1);
    expect(lines[0].trimEnd()).not.toContain("\n");
    expect(JSON.parse(lines[0])).toMatchObject({
      level: "warn",
      service: "gateway",
      job: "a",
      error: "broken",
    });
  });

  it("hides secrets by value, by field name and in URLs", () => {
    hideSecret('s3"cret');
    const [line] = linesOf((log) =>
      log.error('refused s3"cret', {
        error: new Error("cannot reach nats://me:hunter2@127.0.0.1:4222"),
        nested: { natsPassword: "hunter2", header: "Bearer hunter2hunter2" },
      }),
    );
    expect(line).not.toMatch(/cret|hunter2/);
    expect(line).toContain("127.0.0.1:4222");
  });
});
