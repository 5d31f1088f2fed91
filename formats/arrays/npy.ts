import { invalid, quote, unsupported } from "../../core/bad-input.js";
import { readBytes, startsWith } from "../read-bytes.js";
import { holdsText, NUMBER_READERS, type Storage, sizeOf, storedTensor, type Tensor } from "./tensor.js";

const MAGIC = "\x93NUMPY";
const ALIGNMENT = 64;

export function isNpy(bytes: Buffer): boolean {
  return startsWith(bytes, MAGIC);
}

/** NumPy's `.npy`, versions 1 to 3. */
export function parseNpy(name: string, bytes: Buffer): Tensor {
  if (!isNpy(bytes) || bytes.length < 12) throw invalid(name, "it is not a .npy file, or is truncated");
  const version = bytes[MAGIC.length];
  if (version < 1 || version > 3)
    throw unsupported(name, `.npy version ${version} is unknown; 1 to 3 are read`);
  const start = version === 1 ? 10 : 12;
  const end = start + (version === 1 ? bytes.readUInt16LE(8) : bytes.readUInt32LE(8));
  if (end > bytes.length) throw invalid(name, "it is truncated within its .npy header");
  const header = bytes.toString("latin1", start, Math.min(end, start + 0xffff));
  if (/['"]descr['"]\s*:\s*\[/.test(header)) {
    throw unsupported(name, "it is a structured array; save a plain array of numbers");
  }
  const descr = /['"]descr['"]\s*:\s*['"]([<>|=]?)([^'"]*)['"]/.exec(header);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header);
  const lengths = /['"]shape['"]\s*:\s*\(((?:\s*\d+L?\s*,)*(?:\s*\d+L?)?)\s*\)/.exec(header);
  if (!descr || !order || !lengths) throw invalid(name, "its .npy header is damaged; save the array again");
  return storedTensor(name, bytes.subarray(end), {
    ...elementOf(name, descr[2]),
    shape: (lengths[1].match(/\d+/g) ?? []).map(Number),
    littleEndian: descr[1] !== ">",
    columnMajor: order[1] === "True",
  });
}

function elementOf(name: string, type: string): Pick<Storage, "type" | "width" | "read"> {
  const length = Number(type.slice(1));
  const read = NUMBER_READERS.get(type);
  if (read) return { type, width: length, read };
  if (!/^[US][1-9]\d{0,3}$/.test(type)) {
    const content = type.startsWith("O") ? "pickled Python objects" : `elements of type ${quote(type)}`;
    throw unsupported(
      name,
      `it holds ${content}; convert it with .astype("float32"), or labels with .astype(str)`,
    );
  }
  const step = type.startsWith("U") ? 4 : 1;
  const readText = (view: DataView, offset: number, little: boolean): string => {
    const codes = Array.from({ length }, (_, i) =>
      step === 4 ? view.getUint32(offset + 4 * i, little) : view.getUint8(offset + i),
    );
    if (codes.some((code) => code > 0x10ffff))
      throw invalid(name, "its text is damaged; save the array again");
    return String.fromCodePoint(...codes.filter((code) => code !== 0));
  };
  return { type, width: step * length, read: readText };
}

/** The bytes of a `.npy` file of floats, as `numpy.save` writes them. */
export function encodeNpy(values: Float32Array | Float64Array, shape: readonly number[]): Uint8Array {
  if (sizeOf(shape) !== values.length) throw new RangeError(`${values.length} values do not fill [${shape}]`);
  const tuple = shape.length === 1 ? `${shape[0]},` : shape.join(", ");
  const fields = `{'descr': '<f${values.BYTES_PER_ELEMENT}', 'fortran_order': False, 'shape': (${tuple}), }`;
  const start = Math.ceil((10 + fields.length + 1) / ALIGNMENT) * ALIGNMENT;
  const bytes = Buffer.alloc(start + values.byteLength);
  bytes.write(`${MAGIC}\x01\x00\x00\x00${fields.padEnd(start - 11)}\n`, "latin1");
  bytes.writeUInt16LE(start - 10, 8);
  // Asking a short array for its buffer would move it off the heap, where it takes several times the memory.
  new (values instanceof Float32Array ? Float32Array : Float64Array)(bytes.buffer, start).set(values);
  return bytes;
}

/** A whole `.npy` file of numbers, such as a counterexample, rounded to float32. */
export async function readNpy(path: string): Promise<{ shape: readonly number[]; values: Float32Array }> {
  const tensor = parseNpy(path, await readBytes(path));
  if (holdsText(tensor)) throw invalid(path, "expected numbers, but it holds text");
  const values = Float32Array.from({ length: sizeOf(tensor.shape) }, (_, i) => Number(tensor.at(i)));
  return { shape: tensor.shape, values };
}
