// Builds dist/: the kernels, then every source file on its own, then the bundles for Node and the browser.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join, sep } from "node:path";
import { build } from "esbuild";
import { bundle } from "./bundle.js";
import { buildChecker } from "./kernels/checker.js";
import { buildAddon } from "./kernels/engine.js";
import { writeLicenses } from "./write-licenses.js";

const FOLDERS = [
  "baselines",
  "bench",
  "checker",
  "cli",
  "core",
  "formats",
  "gateway",
  "importer",
  "inference",
  "job",
  "library",
  "options",
  "proto",
  "regions",
  "report",
  "results",
  "runtime",
  "services",
  "specifications",
];

const filesUnder = (folder) =>
  existsSync(folder) ? readdirSync(folder, { recursive: true }).map((file) => join(folder, file)) : [];
const isUnder = (file, ...folders) => file.split(sep).some((part) => folders.includes(part));

/** The benchmark times the kernels against their plain twins. */
const isTwin = (file) => isUnder(file, "kernels");

await buildChecker();
buildAddon();

const sources = [...(existsSync("index.ts") ? ["index.ts"] : []), ...FOLDERS.flatMap(filesUnder)].filter(
  (file) =>
    file.endsWith(".ts") &&
    !/\.(test|d)\.ts$/.test(file) &&
    !isUnder(file, "assembly") &&
    (!isUnder(file, "testing") || isTwin(file)),
);
const common = { outdir: "dist", outbase: ".", logLevel: "warning" };

for (const file of filesUnder("dist")) if (file.endsWith(".js")) rmSync(file);
await build({
  ...common,
  entryPoints: sources.filter((file) => !isUnder(file, "browser")),
  format: "esm",
  target: "node20",
});
const forNode = await bundle(
  filesUnder("dist").filter((file) => file.endsWith(".js") && !isUnder(file, "bench")),
);
const forBrowser = await build({
  ...common,
  entryPoints: sources.filter((file) => file.endsWith(join("browser", "main.ts"))),
  format: "iife",
  bundle: true,
  minify: true,
  metafile: true,
});
writeLicenses([...forNode, forBrowser.metafile]);
