// What the generators of the Python and Go clients share.
import { spawnSync } from "node:child_process";

/** The public API and what it imports, relative to proto/. */
export const PUBLIC_PROTOS = ["events", "gateway", "job", "verdict"].map(
  (name) => `batchproof/v1/${name}.proto`,
);

/**
 * The folder to generate into: the script's argument, or else `usual`. With no argument, a missing toolchain
 * ends the script with a warning only, so that the TypeScript can be generated with Node.js alone.
 */
export function outputFolder(usual, [tool, ...args]) {
  const [given] = process.argv.slice(2);
  if (spawnSync(tool, args).status !== 0) {
    console.warn(`${usual} was NOT regenerated: install ${tool} and run "npm run generate" again`);
    process.exit(given ? 1 : 0);
  }
  return given ?? usual;
}
