// Copies the version in package.json to the Python package and the Helm chart.
import { readFileSync, writeFileSync } from "node:fs";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));
const COPIES = {
  "clients/python/src/batchproof/_version.py": /(?<=^__version__ = ")[^"]+/gm,
  "infra/helm/batchproof/Chart.yaml": /(?<=^version: |^appVersion: ")[^"\n]+/gm,
};

for (const [path, place] of Object.entries(COPIES)) {
  writeFileSync(path, readFileSync(path, "utf8").replace(place, version));
}
