import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { RELEASE } from "../results/release.js";

test.each([
  ["clients/python/src/batchproof/_version.py", `__version__ = "${RELEASE}"\n`],
  ["infra/helm/batchproof/Chart.yaml", `version: ${RELEASE}\nappVersion: "${RELEASE}"\n`],
])("%s has the version of package.json, as `npm run generate` leaves it", (path, text) => {
  expect(readFileSync(new URL(`../${path}`, import.meta.url), "utf8")).toContain(text);
});
