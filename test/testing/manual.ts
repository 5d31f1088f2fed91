import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../command/sandbox.js";

export const GENERATED_PAGE = "docs/reference.md";
export const TUTORIAL = "docs/tutorial.md";

/** The pages that people write. */
export const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md") && page !== GENERATED_PAGE);

const BLOCK = /^```(\w*)\n(.*?)^```/gms;

export const textOf = (page: string): string => readFileSync(join(ROOT, page), "utf8");

export const proseOf = (page: string): string => textOf(page).replace(BLOCK, "");

/** Which pages' blocks of each language a test runs. A block of `text` is what the one before it prints. */
export const IS_RUN: Record<string, (page: string) => boolean> = {
  // By test/system/manual-examples.test.ts. The tutorial's need its Python, and run with that.
  sh: () => true,
  js: (page) => page !== TUTORIAL,
  // By clients/python/tests/test_docs.py.
  python: (page) => page !== "CONTRIBUTING.md",
  // By infra/tests, which has the tools of a cluster.
  shell: (page) => page === "docs/service.md",
};

export function blocksOf(page: string): { language: string; code: string }[] {
  return [...textOf(page).matchAll(BLOCK)].map(([, language, code]) => ({ language, code }));
}
