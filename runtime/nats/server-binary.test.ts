import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { findNatsServer } from "./server-binary.js";

it("prefers PATH to the package, and otherwise says how to get a server", () => {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [onPath, packaged] = [join(folder, "nats-server"), join(folder, "packaged")];
  expect(() => findNatsServer(folder, [packaged])).toThrow(
    /no nats-server on PATH: get one with "go install/,
  );
  writeFileSync(packaged, "", { mode: 0o755 });
  expect(findNatsServer(folder, [packaged])).toBe(packaged);
  writeFileSync(onPath, "", { mode: 0o755 });
  expect(findNatsServer(folder, [packaged])).toBe(onPath);
});

it("passes over a server that is too old, and names it if there is no other", () => {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [onPath, packaged] = [join(folder, "nats-server"), join(folder, "packaged")];
  writeFileSync(onPath, "#!/bin/sh\necho nats-server: v2.9.10\n", { mode: 0o755 });
  expect(() => findNatsServer(folder, [packaged])).toThrow(`${onPath} is older than 2.10`);
  writeFileSync(packaged, "#!/bin/sh\necho nats-server: v2.10.0\n", { mode: 0o755 });
  expect(findNatsServer(folder, [packaged])).toBe(packaged);
});
