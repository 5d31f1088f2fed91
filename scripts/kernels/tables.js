import { readdirSync, readFileSync } from "node:fs";

/**
 * The names of the tables that some functions in a folder lay out. Kernels find a table by its place in a list, so
 * their declarations are written from the code that makes that list.
 */
export function tablesOf(folder, layouts) {
  const files = readdirSync(folder).filter((file) => file.endsWith(".ts"));
  const source = files.map((file) => readFileSync(`${folder}/${file}`, "utf8")).join("");
  return layouts.flatMap((name) => {
    const [, body] = source.match(new RegExp(`function ${name}\\(.*?\\n  return \\{(.*?)\\n  \\};`, "s"));
    return [...body.matchAll(/^ {4}(\w+):/gm)].map(([, field]) => field);
  });
}
