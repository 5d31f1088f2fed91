// Compiles the checker's AssemblyScript into a module that holds the binary, so that loading it needs no I/O.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { tablesOf } from "./tables.js";

const [SOURCE, TARGET] = ["checker/assembly", "checker/generated/binary.ts"];
const FLAGS = ["-O3", "--runtime", "stub", "--enable", "simd", "--noAssert", "--importMemory"];

/** Every private function is inlined, and the helpers that files share. The linter cannot parse the decorator. */
function withInlining(name, source) {
  return source.replace(
    name.endsWith("/lanes.ts") ? /^export function /gm : /^(function |export function termAt)/gm,
    "@inline $&",
  );
}

async function compile(tables) {
  const asc = await import("assemblyscript/asc");
  let binary;
  const { error, stderr } = await asc.main([`${SOURCE}/index.ts`, "--outFile", "out.wasm", ...FLAGS], {
    readFile: (name) =>
      name.endsWith("generated/tables.ts")
        ? tables
        : existsSync(name)
          ? withInlining(name, readFileSync(name, "utf8"))
          : null,
    writeFile: (_name, contents) => {
      binary = Buffer.from(contents);
    },
  });
  if (error) throw new Error(stderr.toString());
  return binary;
}

export async function buildChecker() {
  const fields = tablesOf("checker", ["layOut"]).map((field) => `  ${field}: usize;\n`);
  const tables = `@unmanaged\nexport class Tables {\n${fields.join("")}}\n`;
  const hash = createHash("sha256").update(JSON.stringify([FLAGS, tables]));
  for (const file of readdirSync(SOURCE).sort()) hash.update(readFileSync(`${SOURCE}/${file}`));
  const heading = `// Built by scripts/kernels/checker.js from sources with the hash ${hash.digest("hex")}.\n`;
  if (existsSync(TARGET) && readFileSync(TARGET, "utf8").startsWith(heading)) return;

  const binary = (await compile(tables)).toString("base64");
  mkdirSync(dirname(TARGET), { recursive: true });
  writeFileSync(TARGET, `${heading}export const CHECKER_BASE64: string = "${binary}";\n`);
}
