// Rewrites docs/reference.md. The page is a test's snapshot, so `npm test` fails while it is out of date.
import { startVitest } from "vitest/node";

await import("./build.js");
await startVitest("test", ["scripts/reference"], { run: true, update: true });
