import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./command/sandbox.js";
import { blocksOf, GENERATED_PAGE, IS_RUN, PAGES, proseOf, TUTORIAL, textOf } from "./testing/manual.js";

const MOST_PAGES = 12;
const MOST_WORDS = 18_000;

const LINKING = [...PAGES, GENERATED_PAGE, "CHANGELOG.md", "examples/README.md", "clients/python/README.md"];

const matchesOf = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, found]) => found);

/** As GitHub derives them from the headings. */
const anchorsOf = (page: string) =>
  matchesOf(proseOf(page), /^#+ (.*)/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );

function linksOf(page: string): { path: string; anchor?: string }[] {
  return matchesOf(proseOf(page), /\]\(([^):\s]+)\)/g).map((link) => {
    const [path, anchor] = link.split("#");
    return { path: path ? join(dirname(page), path) : page, anchor };
  });
}

test("the manual is short, and the README lists every page", () => {
  expect(PAGES.length).toBeLessThanOrEqual(MOST_PAGES);
  expect(PAGES.flatMap((page) => textOf(page).trim().split(/\s+/)).length).toBeLessThanOrEqual(MOST_WORDS);
  const listed = ["README.md", ...linksOf("README.md").map(({ path }) => path)];
  expect(listed).toEqual(expect.arrayContaining([...PAGES, GENERATED_PAGE]));
});

test.each(LINKING)("every link in %s leads to a file and a heading", (page) => {
  const broken = linksOf(page).filter(
    ({ path, anchor }) => !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test("every path that the manual names in one of the repository's folders exists", () => {
  const paths = PAGES.flatMap((page) => matchesOf(proseOf(page), /`([\w.-]+\/[\w./-]*)`/g));
  const inRepository = paths.filter((path) => existsSync(join(ROOT, path.split("/")[0])));
  expect(inRepository).not.toEqual([]);
  expect(inRepository.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test("every page that the code, its messages or its configuration name exists", () => {
  const skipped = [".git", "node_modules", "dist", "native"].map((folder) => `--exclude-dir=${folder}`);
  const { stdout } = spawnSync("grep", ["-rIhoE", ...skipped, '(^|[ "`])docs/[a-z-]+[.]md', ROOT], {
    encoding: "utf8",
  });
  const named = new Set(matchesOf(stdout, /(docs.*)/g));
  expect(named).toContain(GENERATED_PAGE);
  expect([...named].filter((page) => !existsSync(join(ROOT, page)))).toEqual([]);
});

test.each(LINKING)("%s has no example that no test runs", (page) => {
  // The runners see no block that is indented, or fenced in another way.
  expect(proseOf(page)).not.toMatch(/```|~~~|<pre|^( {4,}|\t)[a-z]/m);
  const languages = blocksOf(page).map(({ language }) => language);
  const isCompared = (before: string) => before !== "text" && before !== "shell" && page !== TUTORIAL;
  const untested = languages.filter((language, k) =>
    language === "text" ? !isCompared(languages[k - 1] ?? "text") : !IS_RUN[language]?.(page),
  );
  expect(PAGES.includes(page) ? untested : languages).toEqual([]);
});

test("the manual speaks only of the present", () => {
  for (const page of PAGES) expect(textOf(page), page).not.toMatch(/\bolder\b|\brelease \d/i);
});
