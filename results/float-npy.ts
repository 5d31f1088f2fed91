import { readFileSync } from "node:fs";
import { BatchproofError } from "../core/errors.js";
import type { Point } from "../core/network/box.js";

/** Where version 1 keeps the length of its header, and where that header starts. */
const HEADER = { lengthAt: 8, start: 10 };
const FLOAT64 = "{'descr': '<f8'";

/** The values of a file that holds exactly `length` of float32 or of float64. */
export function readFloatNpy(path: string, length: number): Point {
  const bytes = readFileSync(path);
  const isDouble = bytes.toString("latin1", HEADER.start, HEADER.start + FLOAT64.length) === FLOAT64;
  const width = isDouble ? 8 : 4;
  const start = bytes.length - width * length;
  const header = bytes.toString("latin1", 0, Math.max(start, 0));
  const expected = `'descr': '<f${width}', 'fortran_order': False`;
  if (!header.includes(expected) || start !== HEADER.start + bytes.readUInt16LE(HEADER.lengthAt)) {
    throw new BatchproofError(
      "invalid_input",
      `${path} is damaged: expected ${length} float${8 * width} values`,
    );
  }
  const values = isDouble ? new Float64Array(length) : new Float32Array(length);
  bytes.copy(new Uint8Array(values.buffer), 0, start);
  return values;
}
