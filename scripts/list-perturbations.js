// Adds each new perturbation of regions/perturbations.ts to the API's enum and to Python's type. It reads dist/.
import { readFileSync, writeFileSync } from "node:fs";
import { PERTURBATIONS } from "../dist/regions/perturbations.js";

function addBefore(path, end, mark, text) {
  const source = readFileSync(path, "utf8");
  if (!source.includes(mark))
    writeFileSync(
      path,
      source.replace(end, (before) => before + text),
    );
}

for (const [position, [name, { describe }]] of Object.entries(PERTURBATIONS).entries()) {
  const value = `PERTURBATION_${name.toUpperCase()} = ${position + 1};`;
  const comment = `// ${describe("e", "pixel").replace(/^./, (first) => first.toUpperCase())}.`;
  addBefore(
    "proto/batchproof/v1/job.proto",
    /enum Perturbation \{.*?\n(?=\})/s,
    value,
    `  ${comment}\n  ${value}\n`,
  );
  const python = "clients/python/src/batchproof/_perturbations.py";
  addBefore(python, /Perturbation = Literal\[.*?\n(?=\])/s, `    "${name}",`, `    "${name}",\n`);
}
