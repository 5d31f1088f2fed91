import { spawn } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import type { VerifySummary } from "../../results/types.js";
import { exitOf, ROOT, Sandbox } from "../command/sandbox.js";

/** Packages whose install scripts are known to download nothing. */
const HARMLESS_SCRIPTS = ["batchproof", "protobufjs"];

const CONSUMER = `
import { BatchproofError, type Verdict, verify } from "batchproof";

const examples = "node_modules/batchproof/examples";
const files = { model: \`\${examples}/fashion.onnx\`, inputs: \`\${examples}/fashion-images.idx.gz\` };
const seen: Verdict[] = [];
const { summary } = await verify({ ...files, epsilon: 0.3, first: 3, onVerdict: (one) => seen.push(one) });
// @ts-expect-error There is no such strategy.
const refusal = await verify({ ...files, epsilon: 0, strategy: "fast" }).catch((error) => error);
console.log(seen.length, summary.notRobust, refusal instanceof BatchproofError);
`;

/** What a user's shell has: none of what `npm run` exports, and nothing for ONNX Runtime. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle)|npm_config_local|ORT_)|onnx/i.test(name),
  ),
);

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  const { status, stdout, stderr } = await exitOf(spawn(command, args, { cwd, env }));
  expect(status, `${command} ${args.join(" ")}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

/** The working tree without what is built, as a fresh clone would have it. */
async function copySources(target: string): Promise<string> {
  const listed = await run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of listed.split("\0")) {
    if (file !== "" && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(target, file));
  }
  return target;
}

async function installAndUse(folder: string, source: string): Promise<void> {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  await run(folder, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", source);
  const { packages } = JSON.parse(readFileSync(join(folder, "package-lock.json"), "utf8"));
  const scripted = Object.keys(packages).filter((path) => packages[path].hasInstallScript);
  expect(HARMLESS_SCRIPTS).toEqual(
    expect.arrayContaining(scripted.map((path) => path.split("node_modules/").at(-1))),
  );

  const installed = (name: string) => readFileSync(join(folder, "node_modules/batchproof", name), "utf8");
  const notices = installed("NOTICE").match(/[\w/-]+\.txt/g) ?? [];
  for (const holder of ["Microsoft", "Google", "Zalando", "Chart.js"])
    expect(notices.map(installed).join()).toContain(holder);

  const summary: VerifySummary = JSON.parse(await run(folder, "npx", "--no", "batchproof", "demo", "--json"));
  expect(summary).toMatchObject({ inputs: 500, unknown: 0 });
  expect(summary.notRobust).toBeGreaterThan(summary.misclassified);

  const model = "node_modules/batchproof/examples/fashion.onnx";
  const facts = JSON.parse(await run(folder, "npx", "--no", "batchproof", "inspect", model, "--json"));
  expect(facts.backend).toMatch(/^ONNX Runtime's native kernels/);

  writeFileSync(join(folder, "use.ts"), CONSUMER);
  const compiler = join(ROOT, "node_modules/typescript/bin/tsc");
  await run(
    folder,
    process.execPath,
    compiler,
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "use.ts",
  );
  expect(await run(folder, process.execPath, "use.js")).toBe("3 3 true\n");
}

test("the tarball installs into an empty folder, where the demo and the typed library work", async () => {
  const sandbox = new Sandbox();
  const sources = await copySources(sandbox.path("sources"));
  symlinkSync(join(ROOT, "node_modules"), join(sources, "node_modules"));
  await run(sources, "npm", "pack", "--pack-destination", sandbox.folder);
  const { version } = JSON.parse(readFileSync(join(sources, "package.json"), "utf8"));
  await installAndUse(sandbox.path("user"), sandbox.path(`batchproof-${version}.tgz`));
});

test("so does a git URL", async () => {
  const sandbox = new Sandbox();
  const sources = await copySources(sandbox.path("sources"));
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  await run(sources, "git", "init", "--quiet");
  await run(sources, "git", "add", "--all");
  await run(sources, "git", ...identity, "commit", "--quiet", "--no-gpg-sign", "--message", "Sources");
  await installAndUse(sandbox.path("user"), `git+${pathToFileURL(sources)}`);
});
