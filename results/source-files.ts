import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve, sep } from "node:path";

/** A file or folder that the inputs or labels were read from. */
export interface SourceFile {
  /** Absolute. */
  readonly path: string;
  readonly hash: string;
}

const isFile = (path: string) => existsSync(path) && statSync(path).isFile();

/** SHA-256 of a file, or of the names and hashes of a folder's files that are not hidden. */
export async function hashPath(path: string): Promise<string> {
  const hash = createHash("sha256");
  if (isFile(path)) {
    for await (const chunk of createReadStream(path)) hash.update(chunk);
    return hash.digest("hex");
  }
  const names = readdirSync(path, { recursive: true, encoding: "utf8" }).map((name) =>
    name.replaceAll(sep, "/"),
  );
  for (const name of names.sort()) {
    if (/(^|\/)\./.test(name) || !isFile(join(path, name))) continue;
    hash.update(`${name}\0${await hashPath(join(path, name))}`);
  }
  return hash.digest("hex");
}

/** Data in memory and pipes cannot be read a second time, and are left out. */
export function sourceFilesOf(...sources: unknown[]): Promise<SourceFile[]> {
  const paths = sources
    .filter((source) => typeof source === "string")
    .filter((path) => isFile(path) || (existsSync(path) && statSync(path).isDirectory()));
  return Promise.all(paths.map(async (path) => ({ path: resolve(path), hash: await hashPath(path) })));
}
