import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { parse } from "node:path";
import { buildView } from "./build-view.js";
import { escapeMarkup } from "./markup.js";
import type { ReportedRun } from "./reported-run.js";
import { STYLE } from "./style.js";
import { PART_CALLBACK, type RunView } from "./view.js";

/** The bundle exists only in dist/, also when this file runs as TypeScript. */
const BUNDLE = new URL(
  import.meta.url.endsWith(".ts") ? "../dist/report/browser/main.js" : "browser/main.js",
  import.meta.url,
);

const sourceHash = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** What a reader without JavaScript sees. */
function plainText({ headline, warnings }: RunView): string {
  const lines = [headline, ...warnings.map((warning) => `Warning: ${warning}`)];
  return lines.map((line) => `<p>${escapeMarkup(line)}</p>`).join("");
}

/** Where a page can keep the counterexamples for which it has no room. */
export interface Beside {
  /** The name of a folder beside the page. */
  readonly folder: string;
  /** Takes a file of that folder. Its name is the hash of its contents, so no page can load another's by mistake. */
  keep(name: string, script: string): void;
}

export function partsFolderOf(page: string): string {
  return `${parse(page).name}-counterexamples`;
}

/** The names that `Beside` is given. */
export const PART_NAME = /^[0-9a-f]{16}\.js$/;

/** One HTML page. Runs after the first are compared with the first. */
export function renderReport(runs: readonly ReportedRun[], beside?: Beside): string {
  let otherSources = "";
  const view = buildView(
    runs,
    beside &&
      ((part) => {
        const name = `${createHash("sha256").update(part).digest("hex").slice(0, 16)}.js`;
        beside.keep(name, `${PART_CALLBACK}("${part}");\n`);
        otherSources = " 'self' file:";
        return `${encodeURIComponent(beside.folder)}/${name}`;
      }),
  );
  const script = readFileSync(BUNDLE, "utf8");
  const policy = `default-src 'none'; script-src ${sourceHash(script)}${otherSources}; style-src ${sourceHash(STYLE)}; img-src data:; base-uri 'none'; form-action 'none'`;
  const title =
    runs.length > 1 ? `${runs.length} runs compared` : `${view.runs[0].model}, ${view.runs[0].region}`;
  // With no "<" in it, the data cannot end its script element.
  const data = JSON.stringify(view).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escapeMarkup(title)} · batchproof</title>
<style>${STYLE}</style>
</head>
<body>
<main>${view.runs.map(plainText).join("")}<p>The rest of this report needs JavaScript.</p></main>
<script type="application/json" id="report-data">${data}</script>
<script>${script}</script>
</body>
</html>
`;
}
