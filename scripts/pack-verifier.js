// pack-verifier.js FOLDER [PLATFORM ARCH]
// Copies the built verifier into a folder, with the packages that it needs at run time on one platform.
// With native/ from copy-runtime.js, this is what the Python wheel carries.
import { cpSync, readFileSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";

const [FOLDER, PLATFORM = process.platform, ARCH = process.arch] = process.argv.slice(2);

const OTHER_PLATFORMS = new RegExp(`(^|/)prebuilds/(?!${PLATFORM}-${ARCH}(/|$))`);
/** Of the WebAssembly runtime's many builds, those that Node loads. */
const UNUSED_RUNTIME =
  /^node_modules\/onnxruntime-web\/(lib|docs|dist\/(?!ort\.node\.min\.mjs|ort-wasm-simd-threaded\.(mjs|wasm)))/;
const UNUSED =
  /^dist\/bench\b|\.(map|[cm]?ts|bare|whl|tar\.gz)$|(README|CHANGELOG)\.md$|^node_modules\/@opentelemetry\/.*\/build\/(esm|esnext)$/;

const isUsed = (path) =>
  ![UNUSED, UNUSED_RUNTIME, OTHER_PLATFORMS].some((unused) => unused.test(path.replaceAll(sep, "/")));
const read = (file) => JSON.parse(readFileSync(file, "utf8"));

const own = read("package.json").files.filter((path) => !path.startsWith("!") && path !== "native");
const packages = Object.entries(read("package-lock.json").packages)
  .filter(([path, { dev, optional, devOptional }]) => path && !dev && !optional && !devOptional)
  .map(([path]) => path);

for (const source of ["package.json", "LICENSE", ...own, ...packages]) {
  cpSync(source, join(FOLDER, source), {
    recursive: true,
    // The lock file lists nested packages by themselves.
    filter: (path) => basename(path) !== "node_modules" && isUsed(relative(".", path)),
  });
}
