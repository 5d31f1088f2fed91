// Compiles core/kernels/assembly into a module that holds the binary, so that core/ needs no I/O.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const SOURCE = "core/kernels/assembly";
const TARGET = "core/kernels/generated";
const FLAGS = ["-O3", "--runtime", "stub", "--enable", "simd", "--noAssert", "--importMemory"];

export async function buildKernels() {
  const hash = createHash("sha256").update(FLAGS.join(" "));
  for (const file of readdirSync(SOURCE).sort()) hash.update(readFileSync(`${SOURCE}/${file}`));
  const header = `// Built by scripts/build-kernels.js from sources with the hash ${hash.digest("hex")}.\n`;
  const target = `${TARGET}/binary.ts`;
  if (existsSync(target) && readFileSync(target, "utf8").startsWith(header)) return;

  const asc = await import("assemblyscript/asc");
  let binary;
  const { error, stderr } = await asc.main([`${SOURCE}/index.ts`, "--outFile", "kernels.wasm", ...FLAGS], {
    // Every private function is inlined. The decorator is added here because the linter cannot parse it.
    readFile: (name) =>
      existsSync(name) ? readFileSync(name, "utf8").replace(/^function /gm, "@inline function ") : null,
    writeFile: (_name, contents) => {
      binary = Buffer.from(contents);
    },
  });
  if (error) throw new Error(stderr.toString());
  mkdirSync(TARGET, { recursive: true });
  writeFileSync(target, `${header}export const KERNELS_BASE64: string = "${binary.toString("base64")}";\n`);
}
