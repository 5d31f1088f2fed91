/** Objects of one type, field by field. A message between threads spells out each key of each object, and so is several times slower with those. */
export interface Columns<Row> {
  readonly length: number;
  /** One row, with the fields that are the same in all. */
  readonly first: Row | undefined;
  readonly differing: { readonly [Key in keyof Row]?: Row[Key][] };
}

export function columnsOf<Row extends object>(rows: readonly Row[]): Columns<Row> {
  const [first] = rows;
  const keys = new Set<keyof Row>();
  for (const row of rows) for (const key in row) keys.add(key);
  const differing: { [Key in keyof Row]?: Row[Key][] } = {};
  for (const key of keys)
    if (rows.some((row) => !Object.is(row[key], first[key]))) differing[key] = rows.map((row) => row[key]);
  return { length: rows.length, first, differing };
}

export function rowsOf<Row extends object>({ length, first, differing }: Columns<Row>): Row[] {
  const rows = Array.from({ length }, () => ({ ...first }) as Row);
  for (const key in differing) {
    const column = differing[key] ?? [];
    for (let row = 0; row < length; row++) rows[row][key] = column[row];
  }
  return rows;
}
