// Regenerates everything that comes from proto/: the TypeScript messages, then each scripts/generate-*.js.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

const node = (...args) => execFileSync(process.execPath, args, { stdio: "inherit" });

node("scripts/list-perturbations.js");
node(createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf"), "generate");
for (const file of readdirSync("scripts").sort()) {
  if (/^generate-.+\.js$/.test(file)) node(join("scripts", file));
}
