import type { Bracket } from "../../formats/results/types.js";
import { decimal } from "../format.js";
import {
  classNameOf,
  GROUP_NAMES,
  type Row,
  type RunView,
  rivalOf,
  STANDING_NAMES,
  STANDINGS,
  sizeText,
  standingOf,
} from "../view.js";
import { rowsByClass } from "./accuracy.js";
import { badge, card, menu } from "./dom.js";
import { type Column, pagedTable } from "./table.js";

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
  const short = (value: number) => decimal(Number(value.toPrecision(3)));
  const upper = row.marginFound === undefined ? "" : ` and at most ${short(row.marginFound)}`;
  return `; the label's narrowest lead is at least ${short(row.marginBound)}${upper}, and a proof needs above 0`;
}

function detailOf(run: RunView, row: Row): string {
  if ("reason" in row && row.reason) return row.reason + nearnessOf(row);
  const rival = rivalOf(row);
  if (rival !== undefined) return `→ ${classNameOf(run, rival)}`;
  if (!("proof" in row)) return "";
  return row.proof === "checked" ? "proof checked" : "solver's word";
}

export function inputCard(run: RunView, epsilon: number | null): HTMLElement {
  const standing = (row: Row) => standingOf(row, epsilon);
  const columns: Column<Row>[] = [
    { title: "Input", value: ({ index }) => index },
    { title: "Class", value: ({ label }) => classNameOf(run, label) },
    { title: "Verdict", value: (row) => STANDING_NAMES[standing(row)], show: (row) => badge(standing(row)) },
    ...(run.command === "verify" ? [] : BRACKET),
    { title: "Detail", value: (row) => detailOf(run, row) },
    { title: "Seconds", value: ({ seconds }) => seconds, show: ({ seconds }) => seconds.toFixed(3) },
  ];
  const verdicts = STANDINGS.map((key) => [key, GROUP_NAMES[key]] as const);
  const classes = [...rowsByClass(run).keys()].map(
    (label) => [String(label), classNameOf(run, label)] as const,
  );
  return card(
    run.command === "radius" ? `Inputs at ${sizeText(run, epsilon ?? 0)}` : "Inputs",
    pagedTable(columns, run.rows, [
      { menu: menu("Verdict", [["", "All verdicts"], ...verdicts]), keyOf: standing },
      { menu: menu("Class", [["", "All classes"], ...classes]), keyOf: ({ label }) => String(label) },
    ]),
  );
}
