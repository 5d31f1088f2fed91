// Compiles core/kernels/assembly into a module that holds the binaries, so that core/ needs no I/O.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const SOURCE = "core/kernels/assembly";
const TARGET = "core/kernels/generated";
const FLAGS = ["-O3", "--runtime", "stub", "--enable", "simd", "--noAssert", "--importMemory"];

/** Each exported binary, with its entry file and its own flags. */
const BINARIES = {
  KERNELS_BASE64: ["index.ts"],
  PRODUCTS_BASE64: ["products.ts"],
  FUSED_PRODUCTS_BASE64: ["products.ts", "--enable", "relaxed-simd"],
};

async function compile([entry, ...flags]) {
  const asc = await import("assemblyscript/asc");
  let binary;
  const { error, stderr } = await asc.main(
    [`${SOURCE}/${entry}`, "--outFile", "out.wasm", ...FLAGS, ...flags],
    {
      // Every private function is inlined. The decorator is added here because the linter cannot parse it.
      readFile: (name) =>
        existsSync(name) ? readFileSync(name, "utf8").replace(/^function /gm, "@inline function ") : null,
      writeFile: (_name, contents) => {
        binary = Buffer.from(contents);
      },
    },
  );
  if (error) throw new Error(stderr.toString());
  return binary;
}

export async function buildKernels() {
  const hash = createHash("sha256").update(JSON.stringify([FLAGS, BINARIES]));
  for (const file of readdirSync(SOURCE).sort()) hash.update(readFileSync(`${SOURCE}/${file}`));
  let text = `// Built by scripts/build-kernels.js from sources with the hash ${hash.digest("hex")}.\n`;
  const target = `${TARGET}/binary.ts`;
  if (existsSync(target) && readFileSync(target, "utf8").startsWith(text)) return;

  for (const [name, source] of Object.entries(BINARIES))
    text += `export const ${name}: string = "${(await compile(source)).toString("base64")}";\n`;
  mkdirSync(TARGET, { recursive: true });
  writeFileSync(target, text);
}
