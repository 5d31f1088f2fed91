import { expect, test } from "vitest";
import { LIMITS } from "../limits.js";
import { readRows } from "./rows.js";

const rowsOf = (content: string | Buffer) => readRows("a.csv", Buffer.from(content));

test("finds quoted rows, and their line numbers, across the parts in which it parses", async () => {
  const long = `"${"x".repeat(2 ** 20)}\ny", "b" \n\n`;
  const count = Math.ceil(LIMITS.rowBytes / long.length) + 2;
  const rows = await rowsOf(`${long.repeat(count)}5" wide,"a ""b""" `);
  expect(rows.count).toBe(count + 1);
  for (let row = 0; row < count; row++) expect(rows.cells(row)[1]).toBe("b");
  expect(rows.cells(count)).toEqual(['5" wide', 'a "b"']);
  expect(rows.place(count)).toBe(`a.csv, line ${3 * count + 1}`);
});

test("reads the names of a spreadsheet that was saved in Windows' code page", async () => {
  expect((await rowsOf(Buffer.from("Gr\xf6\xdfe;\x80", "latin1"))).cells(0)).toEqual(["Größe", "€"]);
});

test.each([
  ["the number of lines", Buffer.alloc(LIMITS.lines + 1, "\n")],
  ["line 1: the row's size", Buffer.alloc(LIMITS.rowBytes + 2, "0,")],
  ["line 1: the row's size", Buffer.from(`"${`${"0".repeat(999)}\n`.repeat(LIMITS.rowBytes / 999)}",1`)],
  ["line 1: the number of cells", Buffer.alloc(2 * LIMITS.columns + 1, "0,")],
])("holds a table to the limit on %s", async (message, bytes) => {
  const past = { code: "limit_exceeded", message: expect.stringContaining(message) };
  await expect(readRows("a.csv", bytes).then((rows) => rows.cells(0))).rejects.toMatchObject(past);
});
