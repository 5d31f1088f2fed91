import { readFileSync } from "node:fs";

/** This file runs from dist/, or as TypeScript one folder higher. */
const PACKAGE = new URL(`../${import.meta.url.endsWith(".ts") ? "" : "../"}package.json`, import.meta.url);

/** The version of batchproof. */
export const RELEASE: string = JSON.parse(readFileSync(PACKAGE, "utf8")).version;
