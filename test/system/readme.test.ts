import { spawn } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { exitOf, ROOT, Sandbox } from "../command/sandbox.js";

const INTERPRETERS: Record<string, string[]> = {
  sh: ["bash", "-ec"],
  js: [process.execPath, "--input-type=module", "--eval"],
};

const textOf = (page: string) => readFileSync(join(ROOT, page), "utf8");

const blocks = ["README.md", "docs/cli.md", "docs/library.md"].flatMap((page) =>
  [...textOf(page).matchAll(/^```(sh|js)\n(.*?)^```/gms)].map(([, language, code], position) => ({
    name: `block ${position + 1} of ${page}`,
    language,
    // CI runs these two before it comes here.
    code: code.replace(/^npm ci && (npm test.*)?/gm, ""),
  })),
);

test.each(blocks)("$name runs as it is written", async ({ language, code }) => {
  const sandbox = new Sandbox({ "package.json": "{}" });
  mkdirSync(sandbox.path("node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, sandbox.path("node_modules/batchproof"));
  symlinkSync(join(ROOT, "bin/batchproof.js"), sandbox.path("node_modules/.bin/batchproof"));
  symlinkSync(join(ROOT, "examples"), sandbox.path("examples"));
  const [command, ...args] = INTERPRETERS[language];
  const env = { ...process.env, PATH: `${sandbox.path("node_modules/.bin")}:${process.env.PATH}` };
  const { status, stdout, stderr } = await exitOf(
    spawn(command, [...args, code], { cwd: sandbox.folder, env }),
  );
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/robust/);
});

test("every link in the README and the docs leads to a file, and the README lists every page", () => {
  const pages = readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`);
  const linksOf = (page: string) =>
    [...textOf(page).matchAll(/\]\(([^):#\s]+)[)#]/g)].map(([, target]) => join(dirname(page), target));
  const broken = ["README.md", ...pages].flatMap(linksOf).filter((path) => !existsSync(join(ROOT, path)));
  expect(broken).toEqual([]);
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(pages));
});
