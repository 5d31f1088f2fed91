import { spawn } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exitOf, ROOT, Sandbox } from "../command/sandbox.js";
import { blocksOf, PAGES, TUTORIAL } from "../testing/manual.js";

const INTERPRETERS: Record<string, string[]> = {
  sh: ["bash", "-ec"],
  js: [process.execPath, "--input-type=module", "--eval"],
};

/** An example that names this gets a server of the test's own. */
const SERVER = "localhost:50051";

const examples = PAGES.filter((page) => page !== TUTORIAL).flatMap((page) =>
  blocksOf(page)
    .map(({ language, code }, position, blocks) => ({
      name: `block ${position + 1} of ${page}`,
      language,
      // CI runs these two before it comes here.
      code: code.replace(/^npm ci && (npm test.*)?/gm, ""),
      output: blocks[position + 1]?.language === "text" ? blocks[position + 1].code : "",
    }))
    .filter(({ language }) => language in INTERPRETERS),
);

test.each(examples)("$name runs as it is written", async ({ language, code, output }) => {
  const sandbox = new Sandbox({ "package.json": "{}" });
  mkdirSync(sandbox.path("node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, sandbox.path("node_modules/batchproof"));
  symlinkSync(join(ROOT, "bin/batchproof.js"), sandbox.path("node_modules/.bin/batchproof"));
  symlinkSync(join(ROOT, "examples"), sandbox.path("examples"));
  const script = code.includes(SERVER) ? code.replaceAll(SERVER, await sandbox.serve()) : code;
  const [command, ...args] = INTERPRETERS[language];
  const env = { ...process.env, PATH: `${sandbox.path("node_modules/.bin")}:${process.env.PATH}` };
  const { status, stdout, stderr } = await exitOf(
    spawn(command, [...args, script], { cwd: sandbox.folder, env }),
  );
  expect(status, stderr).toBe(0);
  expect(stdout).not.toBe("");
  expect(stdout).toContain(output);
});
