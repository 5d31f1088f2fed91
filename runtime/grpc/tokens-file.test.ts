import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { createLogger } from "../telemetry/logger.js";
import { identify } from "./identify.js";
import { checkListener } from "./security.js";
import { TokensFile } from "./tokens-file.js";

function open(text: string) {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-tokens-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, "tokens");
  writeFileSync(path, text);
  const logged: string[] = [];
  const log = createLogger("test", { level: "error", write: (line) => logged.push(line) });
  return { path, logged, tokens: new TokensFile(path, log) };
}

it("reads owners and admins, past comments, blank lines and the marks of Windows", () => {
  const { tokens } = open(
    "\ufeff# team\r\nann  secret-1\r\n\r\nann\tsecret-2\nzoë@example.com secret-3 admin",
  );
  expect(
    ["secret-1", "secret-2", "secret-3", "ann", "team", ""].map((token) => tokens.callerOf(token)),
  ).toEqual([
    { owner: "ann", admin: false },
    { owner: "ann", admin: false },
    { owner: "zoë@example.com", admin: true },
    undefined,
    undefined,
    undefined,
  ]);
});

it.each([
  ["# nobody", "holds no token"],
  ["secret-1", "line 1: expected OWNER TOKEN"],
  ["ann admin", "line 1: expected OWNER TOKEN"],
  ["ann secret-1 root", "line 1: expected OWNER TOKEN"],
  ["ann secret-1 admin too", "line 1: expected OWNER TOKEN"],
  ["ann secret-é", "printable ASCII"],
  ["a\u202enn secret-1", "printable characters"],
  ["ann secret-1\nbob secret-1", "line 2: an earlier line has the same token"],
])("refuses %j, and quotes none of it", (text, message) => {
  expect(() => open(text)).toThrow(message);
  expect(() => open(text)).not.toThrow("secret");
});

it("keeps its tokens while the file is broken or gone, says so once, and admits nobody if it is empty", () => {
  const { path, tokens, logged } = open("ann secret-1");
  for (const spoil of [() => writeFileSync(path, "bob secret-2\nann"), () => rmSync(path)]) {
    spoil();
    expect(["secret-1", "secret-2"].map((token) => tokens.callerOf(token)?.owner)).toEqual([
      "ann",
      undefined,
    ]);
  }
  expect(logged).toHaveLength(2);
  writeFileSync(path, "");
  for (const header of [undefined, "Bearer secret-1", "Bearer "])
    expect(() => identify({ tokens }, header)).toThrow(/token/);
});

it("makes the single token an admin's only where there are no named ones", () => {
  const { tokens } = open("ann secret-1");
  expect(identify({ token: "single" }, "Bearer single")).toEqual({ owner: "", admin: true });
  expect(identify({ token: "single", tokens }, "Bearer single")).toEqual({ owner: "", admin: false });
});

it("counts as a token for the rule on other machines, which still demands TLS", () => {
  const { tokens } = open("ann secret-1");
  checkListener("0.0.0.0", { tokens, identity: { cert: Buffer.alloc(1), key: Buffer.alloc(1) } });
  expect(() => checkListener("0.0.0.0", { tokens })).toThrow("needs TLS");
});
