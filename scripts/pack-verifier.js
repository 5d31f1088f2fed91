// Copies the built verifier into the folder that is its argument, with the packages that it needs at run time.
// This is what the Python wheel carries.
import { cpSync, existsSync, readFileSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";

/** Of the WebAssembly runtime's many builds, those that Node loads. */
const UNUSED_RUNTIME =
  /^node_modules\/onnxruntime-web\/(lib|docs|dist\/(?!ort\.node\.min\.mjs|ort-wasm-simd-threaded\.(mjs|wasm)))/;
const UNUSED =
  /^dist\/bench\b|\.(map|[cm]?ts)$|(README|CHANGELOG)\.md$|^node_modules\/@opentelemetry\/.*\/build\/(esm|esnext)$/;

const isUsed = (path) => ![UNUSED, UNUSED_RUNTIME].some((unused) => unused.test(path.replaceAll(sep, "/")));
const read = (file) => JSON.parse(readFileSync(file, "utf8"));

const own = read("package.json").files.filter((path) => !path.startsWith("!"));
const packages = Object.entries(read("package-lock.json").packages)
  .filter(([path, { dev, optional, devOptional }]) => path && !dev && !optional && !devOptional)
  .map(([path]) => path);

for (const source of ["package.json", "LICENSE", ...own.filter(existsSync), ...packages]) {
  cpSync(source, join(process.argv[2], source), {
    recursive: true,
    // The lock file lists nested packages by themselves.
    filter: (path) => basename(path) !== "node_modules" && isUsed(relative(".", path)),
  });
}
