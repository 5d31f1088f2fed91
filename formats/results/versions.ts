import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathsOf } from "./paths.js";
import { FLOAT32_VERSION } from "./types.js";

export const FLOAT32_NOTE =
  "this folder is of version 1, whose balls lie around the inputs as rounded to float32. They can miss stated " +
  "float64 values and images just k levels away; a run into a new folder covers those";

/** A folder that cannot be read is not one. Whoever opens it says why. */
export function isFloat32Folder(folder: string): boolean {
  try {
    return JSON.parse(readFileSync(pathsOf(folder).manifest, "utf8")).formatVersion === FLOAT32_VERSION;
  } catch {
    return false;
  }
}

export function holdsFloat32Folder(parent: string): boolean {
  try {
    return readdirSync(parent).some((name) => isFloat32Folder(join(parent, name)));
  } catch {
    return false;
  }
}
