import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { finishReplacing, replaceFiles } from "./replace-files.js";

function folderOf(files: Record<string, string>) {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const contents = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]);
  return { folder, contents: () => Object.fromEntries(contents()) };
}

test("a change that fails halfway into place is completed later", () => {
  const { folder, contents } = folderOf({ a: "old", c: "old" });
  mkdirSync(join(folder, "b"));
  const change = () =>
    replaceFiles(folder, [
      [join(folder, "a"), "new"],
      [join(folder, "b"), "new"],
      [join(folder, "c"), undefined],
    ]);
  expect(change).toThrow();
  rmSync(join(folder, "b"), { recursive: true });
  finishReplacing(folder);
  expect(contents()).toEqual({ a: "new", b: "new" });
});

test("a change that fails before it is whole is forgotten", () => {
  const { folder, contents } = folderOf({ a: "old" });
  expect(() =>
    replaceFiles(folder, [
      [join(folder, "a"), "new"],
      [join(folder, "a", "b"), "new"],
    ]),
  ).toThrow();
  finishReplacing(folder);
  expect(contents()).toEqual({ a: "old" });
});
