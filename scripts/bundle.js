// Joins the built modules into a few files in dist/bundle/, from which the command and the package run.
// Each thread would otherwise spend a fifth of a second on loading hundreds of modules.
import { readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { build } from "esbuild";

const PROGRAMS = ["index.js", "cli/main.js", "cli/session/main.js"].map((file) => join("dist", file));
/** Other packages stay outside. These are loaded at every start, and the first is many small files. */
const INLINED = new Set(["@bufbuild/protobuf/wire", "lru-cache", "tinyqueue"]);
/** How a module names another that a worker thread is to load. */
const THREAD_MODULE = /new URL\("(\.[^"]+\.js)", import\.meta\.url\)/g;

const inDist = (file) => relative("dist", resolve(file)).split(sep);
const nameOf = (file) => inDist(file).join("-");

/** `modules` are the built files. Returns esbuild's metafiles. */
export async function bundle(modules) {
  const ofThreads = new Set();
  const texts = new Map();
  for (const file of modules) {
    const parts = readFileSync(file, "utf8").split(THREAD_MODULE);
    // Any other address starts from the module's own place, as if it were not bundled.
    const own = `new URL("../${inDist(file).join("/")}", import.meta.url).href`;
    const rewritten = parts.map((part, k) => {
      if (k % 2 === 0) return part.replaceAll("import.meta.url", own);
      const target = join(dirname(file), part);
      if (!modules.includes(target)) return `new URL("${part}", ${own})`;
      ofThreads.add(target);
      return `new URL("./${nameOf(target)}", import.meta.url)`;
    });
    texts.set(resolve(file), rewritten.join(""));
  }
  const setup = (builder) => {
    builder.onLoad({ filter: /\.js$/ }, ({ path }) => ({ contents: texts.get(path) }));
    builder.onResolve({ filter: /^[^.]/ }, ({ path, kind }) =>
      kind === "entry-point" || INLINED.has(path) ? undefined : { external: true },
    );
  };
  // Each entry cuts the shared code into more files, and a worker thread shares no state with the programs.
  return Promise.all([PROGRAMS, ofThreads].map((entries) => bundleTogether(entries, setup)));
}

async function bundleTogether(entries, setup) {
  const { metafile } = await build({
    entryPoints: [...entries].map((file) => ({ in: file, out: nameOf(file).replace(/\.js$/, "") })),
    outdir: "dist/bundle",
    bundle: true,
    metafile: true,
    // The entries share their modules, so each module's state exists once in a thread.
    splitting: true,
    // Names stay, for stack traces and profiles.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 160,
    platform: "node",
    format: "esm",
    target: "node20",
    logLevel: "warning",
    plugins: [{ name: "addresses", setup }],
  });
  return metafile;
}
