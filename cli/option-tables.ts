// The parts of docs/cli.md that `npm run generate` writes.
import { type Declaration, flagOf, GROUPS } from "../options/declaration.js";
import { DECLARED } from "../options/table.js";
import { helpOf } from "./job-options.js";

const MARKED_TABLE = /(<!-- options of (verify|radius): generated -->\n)(?:\|.*\n)*/g;

function rowOf([name, declaration]: [string, Declaration]): string {
  const { argument, type, page } = declaration;
  const value = type.choices?.join("\\|") ?? argument?.toUpperCase();
  const help = helpOf(declaration).replace(/--[a-z-]+/g, "`$&`");
  const meaning = help[0].toUpperCase() + help.slice(1) + (page ? `. See [${page}](${page}.md)` : "");
  return `| \`${flagOf(name)}${value ? ` ${value}` : ""}\` | ${meaning} |\n`;
}

/** The table of `radius` has only the options that `verify` lacks. */
function tableOf(command: string): string {
  const own = DECLARED.filter(([, { only = "verify" }]) => only === command);
  const rows = Object.keys(GROUPS).flatMap((name) => own.filter(([, { group }]) => group === name));
  return `| Option | Meaning |\n|---|---|\n${rows.map(rowOf).join("")}`;
}

export function withOptionTables(page: string): string {
  return page.replace(MARKED_TABLE, (_, mark: string, command: string) => mark + tableOf(command));
}
