import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

const read = (file: string) => JSON.parse(readFileSync(new URL(`../${file}`, import.meta.url), "utf8"));
const { allowScripts } = read("package.json");
const scripted = Object.entries<{ hasInstallScript?: boolean }>(read("package-lock.json").packages)
  .filter(([path, { hasInstallScript }]) => path && hasInstallScript)
  .map(([path]) => path.replace(/.*node_modules\//, ""));

test("every install script is allowed or denied, since npm warns of the others", () => {
  expect(Object.keys(allowScripts)).toEqual(expect.arrayContaining(scripted));
});

// An npm that knows no allowScripts runs only the scripts that the lock file announces.
test("onnxruntime-node does not download CUDA: after updating it, drop its hasInstallScript from the lock file", () => {
  expect(allowScripts["onnxruntime-node"]).toBe(false);
  expect(scripted).not.toContain("onnxruntime-node");
});
