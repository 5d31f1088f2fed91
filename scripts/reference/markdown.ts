export type Row = readonly string[];

export const code = (text: string): string => `\`${text}\``;

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export function table(header: Row, rows: readonly Row[]): string {
  const line = (cells: Row) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(header), `|${"---|".repeat(header.length)}`, ...rows.map(line)].join("\n");
}
