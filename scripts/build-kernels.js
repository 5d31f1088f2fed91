// Compiles each folder of AssemblyScript into a module that holds its binaries, so that loading them needs no I/O.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const FLAGS = ["-O3", "--runtime", "stub", "--enable", "simd", "--noAssert", "--importMemory"];

/** Per parent of an `assembly` folder, each exported binary with its entry file and its own flags. */
const BINARIES = {
  "core/kernels": {
    KERNELS_BASE64: ["index.ts"],
    PRODUCTS_BASE64: ["products.ts"],
    FUSED_PRODUCTS_BASE64: ["products.ts", "--enable", "relaxed-simd"],
  },
  checker: { CHECKER_BASE64: ["index.ts"] },
};

/** Per such parent, the classes of addresses that its kernels import. Each has the tables that some functions lay out. */
const TABLES = {
  "core/kernels": {
    Tables: ["boundTables", "layOutSites", "layOutGenerators"],
    LaneTables: ["laneTables"],
    NeuronCutTables: ["neuronCutTables"],
  },
  checker: { Tables: ["layOut"] },
};

/** The kernels find a table by its place in a list, so their classes are written from the code that makes that list. */
function tablesOf(parent) {
  const files = readdirSync(parent).filter((file) => file.endsWith(".ts"));
  const source = files.map((file) => readFileSync(`${parent}/${file}`, "utf8")).join("");
  const fieldsOf = (name) => {
    const [, body] = source.match(new RegExp(`function ${name}\\(.*?\\n  return \\{(.*?)\\n  \\};`, "s"));
    return [...body.matchAll(/^ {4}(\w+):/gm)].map(([, field]) => `  ${field}: usize;\n`);
  };
  return Object.entries(TABLES[parent])
    .map(([name, layouts]) => `@unmanaged\nexport class ${name} {\n${layouts.flatMap(fieldsOf).join("")}}\n`)
    .join("");
}

/** Every private function is inlined, and the helpers that files share. The linter cannot parse the decorator. */
function withInlining(name, source) {
  const isHelpers = name.endsWith("checker/assembly/lanes.ts");
  return source.replace(
    isHelpers ? /^export function /gm : /^(function |export function termAt)/gm,
    "@inline $&",
  );
}

async function compile(folder, [entry, ...flags], tables) {
  const asc = await import("assemblyscript/asc");
  let binary;
  const { error, stderr } = await asc.main(
    [`${folder}/${entry}`, "--outFile", "out.wasm", ...FLAGS, ...flags],
    {
      readFile: (name) =>
        name.endsWith("generated/tables.ts")
          ? tables
          : existsSync(name)
            ? withInlining(name, readFileSync(name, "utf8"))
            : null,
      writeFile: (_name, contents) => {
        binary = Buffer.from(contents);
      },
    },
  );
  if (error) throw new Error(stderr.toString());
  return binary;
}

async function buildFolder(parent, binaries) {
  const [source, target] = [`${parent}/assembly`, `${parent}/generated/binary.ts`];
  const tables = tablesOf(parent);
  const hash = createHash("sha256").update(JSON.stringify([FLAGS, binaries, tables]));
  for (const file of readdirSync(source).sort()) hash.update(readFileSync(`${source}/${file}`));
  let text = `// Built by scripts/build-kernels.js from sources with the hash ${hash.digest("hex")}.\n`;
  if (existsSync(target) && readFileSync(target, "utf8").startsWith(text)) return;

  for (const [name, entry] of Object.entries(binaries))
    text += `export const ${name}: string = "${(await compile(source, entry, tables)).toString("base64")}";\n`;
  mkdirSync(`${parent}/generated`, { recursive: true });
  writeFileSync(target, text);
}

export async function buildKernels() {
  for (const [parent, binaries] of Object.entries(BINARIES)) await buildFolder(parent, binaries);
}
