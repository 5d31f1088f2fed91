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
a { color: var(--series-0); }
h1 { margin-right: auto; }
.account { margin-left: auto; }
.order { flex-wrap: nowrap; min-height: 40px; } .order button { white-space: nowrap; }
.jobs { table-layout: fixed; }
.jobs td { vertical-align: top; }
.jobs .name { overflow-wrap: anywhere; }
th.state, th.progress { width: 150px; } .jobs th.number { width: 100px; } th.actions { width: 220px; }
td.progress .bar { margin: 5px 0 3px; }
td .controls { flex-wrap: nowrap; justify-content: end; white-space: nowrap; }
td .controls button { padding: 2px 8px; }
td summary { cursor: pointer; overflow-wrap: anywhere; }
details:not([open]) summary { overflow: hidden; white-space: nowrap; text-overflow: ellipsis; }
.gone { opacity: 0.5; } .gone .controls { visibility: hidden; }
.notice { position: fixed; inset: auto 10px 10px; z-index: 1; display: grid; gap: 4px; pointer-events: none; }
.notice p { padding: 10px 14px; background: var(--card); border-radius: 6px; box-shadow: 0 2px 12px #0006; }
@media (max-width: 980px) {
  .jobs, .jobs tbody { display: block; } .jobs thead { display: none; }
  .jobs tr { display: grid; grid-template-columns: repeat(6, minmax(0, 1fr)); gap: 6px 10px; padding: 12px 0;
    border-top: 1px solid var(--line); font-size: 14px; }
  .jobs tr > td[class] { padding: 0; border: 0; grid-column: span 3; min-height: 42px; }
  .jobs tr > td.name, .jobs tr > td.actions { grid-column: span 6; min-height: 0; }
  .jobs tr > td.number { grid-column: span 2; text-align: left; }
  td.number::before { content: attr(data-heading); display: block; color: var(--muted); font-size: 13px; }
  td .controls { justify-content: space-between; } td .controls a { margin-right: auto; }
  td .controls button { padding: 8px 14px; }
}
.running { --standing: var(--series-0); } .succeeded { --standing: var(--robust); }
.failed { --standing: var(--not_robust); } .queued, .cancelled, .deleted { --standing: var(--misclassified); }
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
