import { readFileSync } from "node:fs";
import { BatchproofError } from "../../core/errors.js";

const MAGIC = "\x93NUMPY\x01\x00";
const HEADER_START = MAGIC.length + 2;

/** A `.npy` file of little-endian floats in C order. */
export function encodeFloatNpy(values: Float32Array | Float64Array, shape: readonly number[]): Buffer {
  const axes = shape.map((length) => `${length},`).join(" ");
  const fields = `{'descr': '<f${values.BYTES_PER_ELEMENT}', 'fortran_order': False, 'shape': (${axes}), }`;
  const length = Math.ceil((HEADER_START + fields.length + 1) / 64) * 64 - HEADER_START;
  const header = Buffer.from(`${MAGIC}\0\0${fields.padEnd(length - 1)}\n`, "latin1");
  header.writeUInt16LE(length, MAGIC.length);
  return Buffer.concat([header, new Uint8Array(values.buffer, values.byteOffset, values.byteLength)]);
}

/** Fills `values` from a file that holds exactly that many floats of that type. */
export function readFloatNpy<Values extends Float32Array | Float64Array>(
  path: string,
  values: Values,
): Values {
  const bytes = readFileSync(path);
  const start = bytes.length - values.byteLength;
  const header = bytes.toString("latin1", 0, Math.max(start, 0));
  const expected = `'descr': '<f${values.BYTES_PER_ELEMENT}', 'fortran_order': False`;
  if (!header.includes(expected) || start !== HEADER_START + bytes.readUInt16LE(MAGIC.length)) {
    const type = `float${8 * values.BYTES_PER_ELEMENT}`;
    throw new BatchproofError(
      "invalid_input",
      `${path} is damaged: expected ${values.length} ${type} values`,
    );
  }
  bytes.copy(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), 0, start);
  return values;
}
