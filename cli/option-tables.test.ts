import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { flagOf } from "../options/declaration.js";
import { DECLARED } from "../options/table.js";
import { withOptionTables } from "./option-tables.js";

test("docs/cli.md lists every option as it is declared (npm run generate rewrites it)", () => {
  const page = readFileSync(new URL("../docs/cli.md", import.meta.url), "utf8");
  expect(page).toBe(withOptionTables(page));
  for (const [name] of DECLARED) expect(page).toContain(`| \`${flagOf(name)}`);
});
