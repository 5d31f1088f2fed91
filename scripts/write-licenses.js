import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Its runtime and standard library are compiled into the kernels. */
const COMPILED = ["node_modules/assemblyscript"];
/** It comes with no licence file, so NOTICE has its terms. */
const IN_NOTICE = "node_modules/@bufbuild/protobuf";

/** Writes dist/licenses.txt, for every package of which these esbuild metafiles show code in a bundle. */
export function writeLicenses(metafiles) {
  const inputs = metafiles.flatMap(({ inputs }) => Object.keys(inputs));
  const bundled = inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const folders = [...new Set([...bundled, ...COMPILED])].filter((folder) => !folder.endsWith(IN_NOTICE));
  const texts = folders.sort().map((folder) => {
    const names = readdirSync(folder).filter((name) => /^(licen[cs]e|notice)/i.test(name));
    if (names.length === 0) throw new Error(`${folder} is bundled and has no licence file: add it to NOTICE`);
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    return [
      `== ${name} ${version} ==\n`,
      ...names.map((file) => readFileSync(join(folder, file), "utf8")),
    ].join("\n");
  });
  writeFileSync("dist/licenses.txt", texts.join("\n"));
}
