import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../command/sandbox.js";

export const GENERATED_PAGE = "docs/reference.md";

/** The pages that people write. */
export const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md") && page !== GENERATED_PAGE);

const BLOCK = /^ *```(\w*)\n(.*?)^ *```/gms;

export const textOf = (page: string): string => readFileSync(join(ROOT, page), "utf8");

export const proseOf = (page: string): string => textOf(page).replace(BLOCK, "");

/**
 * A block's language says how it is tested:
 *
 *     sh, js   run by test/system/manual-examples.test.ts, but for the tutorial's, which need its Python
 *     text     what the block before it prints
 *     python   run by clients/python/tests/test_docs.py
 *     shell    needs another machine or a container engine, so it is only parsed
 */
export function blocksOf(page: string): { language: string; code: string }[] {
  return [...textOf(page).matchAll(BLOCK)].map(([, language, code]) => ({ language, code }));
}
