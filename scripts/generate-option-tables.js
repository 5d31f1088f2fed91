// Rewrites the tables of options in docs/cli.md from options/table.ts.
import { readFileSync, writeFileSync } from "node:fs";

const PAGE = "docs/cli.md";

await import("./build.js");
const { withOptionTables } = await import("../dist/cli/option-tables.js");
writeFileSync(PAGE, withOptionTables(readFileSync(PAGE, "utf8")));
