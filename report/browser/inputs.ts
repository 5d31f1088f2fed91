import { STANDINGS, type Standing, standingOf } from "../../results/summarize.js";
import type { Bracket } from "../../results/types.js";
import { decimal } from "../format.js";
import {
  classNameOf,
  groupNameOf,
  hasCounterexample,
  type Row,
  rivalOf,
  sizeText,
  standingNameOf,
} from "../view.js";
import { badge, card, element, menu, note } from "./dom.js";
import { type Column, pagedTable } from "./table.js";
import type { Run } from "./unpack.js";

const FILE: Column<Row> = { title: "File", value: ({ file = "" }) => file };

const BRACKET: Column<Bracket>[] = [
  {
    title: "Proved up to",
    value: ({ provedUpTo }) => provedUpTo,
    show: ({ provedUpTo }) => decimal(provedUpTo),
  },
  {
    title: "Refuted at",
    value: ({ refutedAt }) => refutedAt ?? Infinity,
    show: ({ refutedAt }) => (refutedAt === null ? "–" : decimal(refutedAt)),
  },
];

function nearnessOf(row: Row): string {
  if (!("marginBound" in row) || row.marginBound === undefined) return "";
  const upper = row.marginFound === undefined ? "" : ` and at most ${row.marginFound}`;
  return `; the narrowest margin is at least ${row.marginBound}${upper}, and a proof needs above 0`;
}

/** What the verdict rests on. A bracket holds both a proof and a counterexample, and only one of them may bear on its ε. */
function detailOf(run: Run, row: Row, standing: Standing): string {
  if (standing === "robust")
    return "proof" in row && row.proof === "solver" ? "solver's word" : "proof checked";
  if (standing === "unknown")
    return (("reason" in row && row.reason) || "ε lies inside the bracket") + nearnessOf(row);
  const rival = rivalOf(row);
  return rival === undefined || run.claim ? "" : `→ ${classNameOf(run, rival)}`;
}

/** The table of all results. `showAt` reads its brackets at another ε, and keeps its filters and its order. */
export function inputCard(
  run: Run,
  open: (row: Row) => void,
): { card: HTMLElement; showAt(epsilon: number | null): void } {
  let epsilon = run.epsilon;
  const standing = (row: Row) => standingOf(row, epsilon);
  const nameOf = (row: Row) => standingNameOf(run, standing(row));
  const byClass: Column<Row> = { title: "Class", value: ({ label }) => classNameOf(run, label) };
  const indexOf = (row: Row) => {
    if (!hasCounterexample(row)) return String(row.index);
    const title = `Open the counterexample of input ${row.index}`;
    return element("button", { className: "link", title, onclick: () => open(row) }, String(row.index));
  };
  const columns: Column<Row>[] = [
    { title: "Input", value: ({ index }) => index, show: indexOf },
    ...(run.rows.some(({ file }) => file) ? [FILE] : []),
    ...(run.hasClasses ? [byClass] : []),
    { title: "Verdict", value: (row) => nameOf(row), show: (row) => badge(standing(row), nameOf(row)) },
    ...(run.command === "verify" ? [] : BRACKET),
    { title: "Detail", value: (row) => detailOf(run, row, standing(row)) },
    { title: "Seconds", value: ({ seconds }) => seconds, show: ({ seconds }) => seconds.toFixed(3) },
  ];
  const verdicts = STANDINGS.map((key) => [key, groupNameOf(run, key)] as const);
  const classes = [...run.rowsByClass.keys()].map(
    (label) => [String(label), classNameOf(run, label)] as const,
  );
  const table = pagedTable(columns, run.rows, [
    { menu: menu("Verdict", [["", "All verdicts"], ...verdicts]), keyOf: standing },
    ...(run.hasClasses
      ? [{ menu: menu("Class", [["", "All classes"], ...classes]), keyOf: ({ label }: Row) => String(label) }]
      : []),
  ]);
  const titleOf = () => (run.command === "radius" ? `Inputs at ${sizeText(run, epsilon ?? 0)}` : "Inputs");
  const rounding = run.isRounded
    ? " Brackets are rounded outwards here, and results.jsonl has every digit."
    : "";
  const shown = card(titleOf(), note(`An underlined input opens its counterexample.${rounding}`), table);
  function showAt(chosen: number | null): void {
    epsilon = chosen;
    shown.ariaLabel = titleOf();
    shown.querySelector("h2")?.replaceChildren(titleOf());
    table.refresh();
  }
  return { card: shown, showAt };
}
