import { expect, test } from "vitest";
import { referencePage } from "./page.js";

test("docs/reference.md is current (node scripts/generate-reference.js rewrites it)", async () => {
  await expect(referencePage()).toMatchFileSnapshot("../../docs/reference.md");
});
