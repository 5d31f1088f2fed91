/** The page's style sheet. The charts read their colours from these variables. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e2e5ea; --text: #1a202b; --muted: #5b6575;
  --robust: #14876f; --unknown: #d69a12; --not_robust: #d9532f; --misclassified: #8a93a3;
  --series-0: #3563d6; --series-1: #b4479c; --series-2: #14876f; --series-3: #c47d00; --series-4: #5b6575;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --card: #181d26; --line: #2a313e; --text: #e7eaf0; --muted: #9aa4b5;
    --robust: #35bd9d; --unknown: #e8b640; --not_robust: #f0795a; --misclassified: #717c8f;
    --series-0: #7aa0ff; --series-1: #e585d0; --series-2: #35bd9d; --series-3: #e8b640; --series-4: #9aa4b5;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif; }
main { max-width: 1160px; margin: 0 auto; padding: 28px 20px 48px; overflow-wrap: anywhere; }
main, .stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; }
h1, h2, p, figure, dl, dd { margin: 0; }
h1 { font-size: 26px; line-height: 1.25; letter-spacing: -0.01em; }
h2 { font-size: 16px; }
header { display: grid; gap: 8px; }
h1.headline { font-size: 24px; font-weight: 600; max-width: 46em; }
.curious { margin-top: 20px; } .curious > div > h2 { font-size: 20px; }
.brand { color: var(--robust); font-size: 13px; font-weight: 700; letter-spacing: 0.03em; }
.note { color: var(--muted); font-size: 13.5px; }
.caution { border-left: 3px solid var(--unknown); padding: 2px 10px; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 16px 18px;
  display: flex; flex-direction: column; gap: 12px; min-width: 0; }
.pair { display: grid; gap: 16px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); }
.tiles { display: grid; gap: 14px; grid-template-columns: repeat(auto-fit, minmax(130px, 1fr)); }
.tile strong { display: block; font-size: 28px; line-height: 1.25; letter-spacing: -0.02em; }
.tile:first-child strong { color: var(--robust); }
.bar { display: flex; gap: 2px; height: 10px; border-radius: 5px; overflow: hidden; }
.bar span { background: var(--standing, var(--line)); min-width: 3px; }
.robust { --standing: var(--robust); } .unknown { --standing: var(--unknown); }
.not_robust { --standing: var(--not_robust); } .misclassified { --standing: var(--misclassified); }
.badge { white-space: nowrap; }
.badge::before { content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 6px;
  border-radius: 50%; background: var(--standing); }
.chart { position: relative; height: 280px; }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { padding: 6px 10px; text-align: left; border-bottom: 1px solid var(--line); }
tbody tr:last-child td { border-bottom: 0; }
th { color: var(--muted); font-size: 13px; font-weight: 600; white-space: nowrap; }
th:first-child, td:first-child { padding-left: 0; } th:last-child, td:last-child { padding-right: 0; }
.number { text-align: right; white-space: nowrap; }
.number:first-child { width: 1%; }
.number + :not(.number) { padding-left: 28px; }
th button { all: unset; cursor: pointer; } th button:focus-visible { outline: 2px solid var(--series-0); }
th[aria-sort=ascending] button::after { content: " ↑"; } th[aria-sort=descending] button::after { content: " ↓"; }
.controls { display: flex; flex-wrap: wrap; gap: 8px; align-items: center; }
.controls .note { margin-right: auto; }
input, select, button { font: inherit; font-size: 14px; color: inherit; max-width: 100%; }
input[type=search], select, .controls button { background: var(--card); border: 1px solid var(--line);
  border-radius: 6px; padding: 6px 10px; }
input[type=search], input[type=range] { flex: 1 1 180px; accent-color: var(--robust); }
output { min-width: 7em; font-weight: 600; font-variant-numeric: tabular-nums; }
.controls button:enabled { cursor: pointer; } .controls button:disabled { opacity: 0.4; }
.gallery { display: grid; gap: 18px 24px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 240px), 1fr)); }
.gallery:has(.moves) { grid-template-columns: repeat(auto-fill, minmax(min(100%, 420px), 1fr)); }
.gallery figure { cursor: pointer; }
.moves td:first-child { overflow-wrap: anywhere; } .moves .number { padding-left: 6px; }
button.link { all: unset; cursor: pointer; color: var(--series-0); text-decoration: underline; padding: 6px; margin: -6px; }
button.link:focus-visible { outline: 2px solid var(--series-0); }
dialog { width: min(760px, 100% - 20px); max-width: none; padding: 16px; background: var(--card); color: inherit;
  border: 1px solid var(--line); border-radius: 10px; overflow-wrap: anywhere; }
dialog::backdrop { background: #0008; } dialog > .controls { float: right; }
dialog figcaption + * { clear: both; }
.pictures { display: grid; grid-template-columns: repeat(3, 1fr); gap: 4px; margin-top: 6px;
  color: var(--muted); font-size: 12px; text-align: center; }
.pictures canvas { display: block; width: 100%; border-radius: 4px; image-rendering: pixelated;
  outline: 1px solid var(--line); outline-offset: -1px; }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(120px, 1fr)); gap: 10px 20px; font-size: 13px; }
dl .long { grid-column: 1 / -1; }
dt { color: var(--muted); }
dd { font: 13px/1.55 ui-monospace, monospace; max-height: 8em; overflow-y: auto; }
@media (max-width: 520px) {
  main { padding: 18px 10px 32px; } .card { padding: 14px 12px; } h1, h1.headline { font-size: 19px; }
  table, th { font-size: 12.5px; } th, td { padding: 6px 4px; } th.number { white-space: normal; }
  .number + :not(.number) { padding-left: 10px; }
}
`;
