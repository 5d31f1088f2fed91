import { readFileSync } from "node:fs";
import { BatchproofError } from "../../core/errors.js";

/** Where version 1 keeps the length of its header, and where that header starts. */
const HEADER = { lengthAt: 8, start: 10 };

/** Fills `values` from a file that holds exactly that many floats of that type. */
export function readFloatNpy<Values extends Float32Array | Float64Array>(
  path: string,
  values: Values,
): Values {
  const bytes = readFileSync(path);
  const start = bytes.length - values.byteLength;
  const header = bytes.toString("latin1", 0, Math.max(start, 0));
  const expected = `'descr': '<f${values.BYTES_PER_ELEMENT}', 'fortran_order': False`;
  if (!header.includes(expected) || start !== HEADER.start + bytes.readUInt16LE(HEADER.lengthAt)) {
    const type = `float${8 * values.BYTES_PER_ELEMENT}`;
    throw new BatchproofError(
      "invalid_input",
      `${path} is damaged: expected ${values.length} ${type} values`,
    );
  }
  bytes.copy(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), 0, start);
  return values;
}
