import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { findNatsServer } from "./server-binary.js";

it("takes the first server on PATH that is new enough, and otherwise says how to get one", () => {
  const root = mkdtempSync(join(tmpdir(), "batchproof-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const [old, recent] = ["2.9.10", "2.10.0"].map((version) => {
    mkdirSync(join(root, version));
    writeFileSync(join(root, version, "nats-server"), `#!/bin/sh\necho nats-server: v${version}\n`, {
      mode: 0o755,
    });
    return join(root, version);
  });
  expect(() => findNatsServer(root)).toThrow(/no nats-server on PATH: get one with "go install/);
  expect(() => findNatsServer(old)).toThrow(`${join(old, "nats-server")} is older than 2.10`);
  expect(findNatsServer([root, old, recent].join(delimiter))).toBe(join(recent, "nats-server"));
});
