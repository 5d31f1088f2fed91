type Cell = string | number;

/** Prints the head of a Markdown table, and returns what prints a row. */
export function table(title: string, columns: readonly string[]): (...cells: Cell[]) => void {
  const print = (...cells: Cell[]) => console.log(`| ${cells.map(format).join(" | ")} |`);
  console.log(`\n### ${title}\n`);
  print(...columns);
  console.log(`|${"---|".repeat(columns.length)}`);
  return print;
}

function format(cell: Cell): string {
  if (typeof cell === "string") return cell;
  if (!Number.isFinite(cell)) return "–";
  return `${Math.abs(cell) >= 100 ? Math.round(cell) : Number(cell.toPrecision(3))}`;
}

export const times = (ratio: number) => (Number.isFinite(ratio) ? `${format(ratio)}×` : "–");

export const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

/** The benchmark goes on, and exits with 1. */
export function fail(message: string): void {
  console.error(`FAILED: ${message}`);
  process.exitCode = 1;
}

export function failOn(indices: readonly number[], message: string): void {
  if (indices.length > 0) fail(`${message}: inputs ${indices.join(", ")}`);
}
