import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { STYLE } from "../../report/style.js";
import type { Reply } from "./reply.js";

/** The bundle exists only in dist/, also when this file runs as TypeScript. */
const BUNDLE = new URL(
  import.meta.url.endsWith(".ts") ? "../../dist/gateway/web/browser/main.js" : "browser/main.js",
  import.meta.url,
);

const PAGE_STYLE = `${STYLE}
[hidden] { display: none !important; }
a { color: var(--series-0); }
h1 { margin-right: auto; }
td { vertical-align: top; }
td.name { min-width: 12em; overflow-wrap: anywhere; }
td.progress { min-width: 11em; }
td.progress .bar { margin: 5px 0 3px; }
td .controls { flex-wrap: nowrap; justify-content: end; }
td .controls button { padding: 2px 8px; }
.running { --standing: var(--series-0); } .succeeded { --standing: var(--robust); }
.failed { --standing: var(--not_robust); } .queued, .cancelled { --standing: var(--misclassified); }
input[type=password] { flex: 1 1 240px; background: var(--card); border: 1px solid var(--line); border-radius: 6px;
  padding: 6px 10px; }
main:has(iframe) { max-width: none; height: 100vh; padding: 0; gap: 0; grid-template-rows: auto 1fr; }
nav { padding: 8px 20px; border-bottom: 1px solid var(--line); }
iframe { width: 100%; height: 100%; border: 0; }
`;

/** A report's script is its own, and runs in a sandbox, apart from the token. Its own policy admits no other. */
export const REPORT_SOURCES =
  "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

const sourceHash = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The same for every caller, and with no job in it: its script asks for them, with the token. */
export function buildPages(): Record<"jobs" | "report", Reply> {
  const script = readFileSync(BUNDLE, "utf8");
  const body = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Jobs · batchproof</title>
<style>${PAGE_STYLE}</style>
</head>
<body>
<main><noscript>This page needs JavaScript.</noscript></main>
<script>${script}</script>
</body>
</html>
`;
  const page = (sources: string): Reply => ({
    status: 200,
    type: "text/html",
    body,
    policy: `${sources}; connect-src 'self'`,
  });
  return {
    jobs: page(
      `default-src 'none'; script-src ${sourceHash(script)}; style-src ${sourceHash(PAGE_STYLE)}; img-src data:`,
    ),
    // A frame that is filled by a script inherits the policy of its page.
    report: page(REPORT_SOURCES),
  };
}
