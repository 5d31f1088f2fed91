// Compiles core/kernels/c/. The WebAssembly is committed, so that only a change to the kernels needs clang.
// The native addon is built with the rest, on Linux x64, if there is a C compiler.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { tablesOf } from "./tables.js";

const [SOURCE, GENERATED] = ["core/kernels/c", "core/kernels/gen"];
const BINARY = `${GENERATED}/binary.ts`;
const ADDON = `prebuilds/${process.platform}-${process.arch}/kernels.node`;

const LAYOUTS = {
  Tables: ["boundTables", "layOutSites", "layOutCategories", "layOutGenerators"],
  FoldTables: ["foldTables"],
  LaneTables: ["laneTables", "layOutSlots"],
  PassTables: ["passTables"],
  NeuronCutTables: ["neuronCutTables"],
};
/** The bounds' error analysis counts the roundings that the source shows, so the compiler may not regroup them. */
const FLAGS =
  "-O3 -std=gnu11 -ffp-contract=off -fno-strict-aliasing -fno-math-errno -fvisibility=hidden -Wall -Wextra";
/** The stack and the constants must fit into the first page, which ../../core/kernels/arena.ts leaves to them. */
const WASM_FLAGS =
  "--target=wasm32 -Werror -msimd128 -mbulk-memory -nostdlib -ffreestanding " +
  "-Wl,--no-entry,--export-dynamic,--import-memory,--strip-debug,--stack-first,-z,stack-size=32768,--initial-memory=65536";
const WASM_VARIANTS = { KERNELS_BASE64: "", FUSED_KERNELS_BASE64: "-mrelaxed-simd" };
const NATIVE_VARIANTS = { kernels32: "-mavx2 -mfma", kernels64: "-mavx512f -mavx512dq -mavx512vl -mfma" };

const read = (file) => readFileSync(file, "utf8");
const kernelFiles = () =>
  readdirSync(SOURCE)
    .filter((file) => file.endsWith(".c") && file !== "addon.c")
    .sort();
const includes = () =>
  kernelFiles()
    .map((file) => `#include "${resolve(SOURCE, file)}"\n`)
    .join("");

function compile(compiler, flags, input, ...files) {
  execFileSync(compiler, [...`${FLAGS} ${flags}`.split(" ").filter(Boolean), ...files, "-x", "c", "-"], {
    input,
  });
}

function inScratch(use) {
  const folder = mkdtempSync(join(tmpdir(), "kernels-"));
  try {
    return use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function tablesHeader() {
  const structs = Object.entries(LAYOUTS).map(([name, layouts]) => {
    const fields = tablesOf("core/kernels", layouts).map((field) => `  u32 ${field};\n`);
    return `\ntypedef struct {\n${fields.join("")}} ${name};\n`;
  });
  return `// Written by scripts/kernels/engine.js.\n#pragma once\n#include "../c/vectors.h"\n${structs.join("")}`;
}

function sourceHash() {
  const sources = readdirSync(SOURCE)
    .filter((file) => /\.[ch]$/.test(file))
    .sort()
    .map((file) => read(join(SOURCE, file)));
  const text = JSON.stringify([FLAGS, WASM_FLAGS, WASM_VARIANTS, NATIVE_VARIANTS, tablesHeader(), sources]);
  // Git may have changed the ends of the lines.
  return createHash("sha256").update(text.replaceAll("\\r", "")).digest("hex");
}

export const isCurrent = () => existsSync(BINARY) && read(BINARY).includes(sourceHash());

export function generateWebAssembly(clang, target = GENERATED) {
  writeFileSync(`${target}/tables.h`, tablesHeader());
  const binaries = Object.entries(WASM_VARIANTS).map(([name, flags]) =>
    inScratch((folder) => {
      compile(clang, `${WASM_FLAGS} ${flags}`, includes(), "-o", join(folder, "out.wasm"));
      return `export const ${name}: string = "${readFileSync(join(folder, "out.wasm"), "base64")}";\n`;
    }),
  );
  const heading = `// Written by scripts/kernels/engine.js from sources with the hash ${sourceHash()}.\n`;
  writeFileSync(`${target}/binary.ts`, heading + binaries.join(""));
}

/** The list that addon.c reads: each KERNEL's name, and a function that calls it with an array of numbers. */
function kernelList(listName) {
  const source = kernelFiles()
    .map((file) => read(join(SOURCE, file)))
    .join("");
  const kernels = [...source.matchAll(/^KERNEL (\w+) (\w+)\((.*?)\)/gms)];
  const calls = kernels.map(([, type, name, parameters]) => {
    const call = `${name}(${parameters.split(",").map((_, k) => (k === 0 ? "t" : `a[${k - 1}]`))})`;
    return `static double call_${name}(void *t, const double *a) { return ${type === "void" ? `${call}, 0` : call}; }\n`;
  });
  const entries = kernels.map(([, , name]) => `{"${name}", call_${name}}, `);
  const type = "struct { const char *name; double (*call)(void *, const double *); }";
  return `${calls.join("")}const ${type} ${listName}[] = {${entries.join("")}{0, 0}};\n`;
}

function compileAddon(folder, hash) {
  const objects = Object.entries(NATIVE_VARIANTS).map(([name, flags]) => {
    compile("cc", `-c -fPIC ${flags}`, includes() + kernelList(name), "-o", join(folder, `${name}.o`));
    return join(folder, `${name}.o`);
  });
  const headers = createRequire(import.meta.url)("node-api-headers").include_dir;
  const stamp = `__attribute__((used)) const char sourceHash[] = "${hash}";`;
  compile("cc", "-shared -fPIC -s", stamp, "-I", headers, join(SOURCE, "addon.c"), ...objects, "-o", ADDON);
}

export function buildAddon() {
  if (!isCurrent())
    throw new Error(`${BINARY} is older than ${SOURCE}: run node scripts/generate-kernels.js`);
  const hash = sourceHash();
  if (existsSync(ADDON) && readFileSync(ADDON).includes(hash)) return;
  rmSync(ADDON, { force: true });
  mkdirSync(dirname(ADDON), { recursive: true });
  if (process.platform !== "linux" || process.arch !== "x64") return;
  try {
    inScratch((folder) => compileAddon(folder, hash));
  } catch {
    console.warn("cc could not build the native kernels, so batchproof will use their WebAssembly.");
  }
}
