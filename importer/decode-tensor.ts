import {
  type SparseTensorProto,
  type TensorProto,
  TensorProto_DataLocation,
  TensorProto_DataType as Type,
} from "./gen/onnx.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { describeShape, sizeOf, stridesOf } from "./shape.js";
import type { Constant } from "./tensor.js";

/** The contents of side files, by location. */
export type SideFiles = ReadonlyMap<string, Uint8Array>;

interface Encoding {
  /** In bytes. Types of less than a byte are packed, lowest bits first. */
  readonly width: number;
  /** From little-endian bytes, aligned and in a buffer of their own. */
  readonly read: (buffer: ArrayBuffer) => ArrayLike<number>;
  /** From the typed field that holds the values where there are no raw bytes. */
  readonly listed: (tensor: TensorProto) => ArrayLike<number>;
}

const smallInteger = (width: number, read: Encoding["read"]): Encoding => ({
  width,
  read,
  listed: ({ int32Data }) => int32Data,
});

const sixteenBitFloat = (decode: (bits: number) => number): Encoding => ({
  width: 2,
  read: (buffer) => Float32Array.from(new Uint16Array(buffer), decode),
  listed: ({ int32Data }) => Float32Array.from(int32Data, decode),
});

/** A type of at most eight bits. */
function packed(bits: number, decode: (code: number) => number): Encoding {
  const perByte = 8 / bits;
  const table = Float32Array.from({ length: 2 ** bits }, (_, code) => decode(code));
  const unpack = (bytes: ArrayLike<number>) =>
    new Float32Array(bytes.length * perByte).map(
      (_, i) => table[(bytes[Math.floor(i / perByte)] >> (bits * (i % perByte))) & (table.length - 1)],
    );
  return {
    width: bits / 8,
    read: (buffer) => unpack(new Uint8Array(buffer)),
    listed: ({ int32Data }) => unpack(int32Data),
  };
}

const signedInteger = (bits: number): Encoding =>
  packed(bits, (code) => (code << (32 - bits)) >> (32 - bits));

/** A float without infinities, whose highest exponent is an ordinary one. */
const finiteFloat = (
  bits: number,
  fractionBits: number,
  bias: number,
  notNumbers: readonly number[],
): Encoding =>
  packed(bits, (code) => {
    const [sign, magnitude] = [code >> (bits - 1) ? -1 : 1, code % 2 ** (bits - 1)];
    return notNumbers.includes(code) ? Number.NaN : sign * finiteMagnitude(magnitude, fractionBits, bias);
  });

const ENCODINGS: Partial<Record<number, Encoding>> = {
  [Type.FLOAT]: {
    width: 4,
    read: (buffer) => new Float32Array(buffer),
    listed: ({ floatData }) => Float32Array.from(floatData),
  },
  [Type.DOUBLE]: {
    width: 8,
    read: (buffer) => new Float64Array(buffer),
    listed: ({ doubleData }) => Float64Array.from(doubleData),
  },
  [Type.INT64]: {
    width: 8,
    read: (buffer) => Float64Array.from(new BigInt64Array(buffer), Number),
    listed: ({ int64Data }) => Float64Array.from(int64Data, Number),
  },
  [Type.UINT64]: {
    width: 8,
    read: (buffer) => Float64Array.from(new BigUint64Array(buffer), Number),
    listed: ({ uint64Data }) => Float64Array.from(uint64Data, Number),
  },
  [Type.UINT32]: {
    width: 4,
    read: (buffer) => new Uint32Array(buffer),
    listed: ({ uint64Data }) => Uint32Array.from(uint64Data, Number),
  },
  [Type.UINT16]: smallInteger(2, (buffer) => new Uint16Array(buffer)),
  [Type.INT4]: signedInteger(4),
  [Type.UINT4]: packed(4, (code) => code),
  [Type.INT2]: signedInteger(2),
  [Type.UINT2]: packed(2, (code) => code),
  [Type.FLOAT8E4M3FN]: finiteFloat(8, 3, 7, [0x7f, 0xff]),
  [Type.FLOAT8E4M3FNUZ]: finiteFloat(8, 3, 8, [0x80]),
  [Type.FLOAT8E5M2]: packed(8, (code) => signAndMagnitude(code << 8, 10, 15)),
  [Type.FLOAT8E5M2FNUZ]: finiteFloat(8, 2, 16, [0x80]),
  [Type.FLOAT8E8M0]: packed(8, (code) => (code === 0xff ? Number.NaN : 2 ** (code - 127))),
  [Type.FLOAT4E2M1]: finiteFloat(4, 1, 1, []),
  [Type.INT32]: smallInteger(4, (buffer) => new Int32Array(buffer)),
  [Type.INT16]: smallInteger(2, (buffer) => new Int16Array(buffer)),
  [Type.INT8]: smallInteger(1, (buffer) => new Int8Array(buffer)),
  [Type.UINT8]: smallInteger(1, (buffer) => new Uint8Array(buffer)),
  [Type.BOOL]: smallInteger(1, (buffer) => new Uint8Array(buffer)),
  [Type.FLOAT16]: sixteenBitFloat((bits) => signAndMagnitude(bits, 10, 15)),
  [Type.BFLOAT16]: sixteenBitFloat((bits) => signAndMagnitude(bits, 7, 127)),
};

function finiteMagnitude(bits: number, fractionBits: number, bias: number): number {
  const exponent = bits >> fractionBits;
  const fraction = (bits & ((1 << fractionBits) - 1)) / (1 << fractionBits);
  return exponent === 0 ? fraction * 2 ** (1 - bias) : (1 + fraction) * 2 ** (exponent - bias);
}

function signAndMagnitude(bits: number, fractionBits: number, bias: number): number {
  const [sign, magnitude] = [bits & 0x8000 ? -1 : 1, bits & 0x7fff];
  const infinity = (2 * bias + 1) << fractionBits;
  if (magnitude >= infinity) return magnitude === infinity ? sign * Number.POSITIVE_INFINITY : Number.NaN;
  return sign * finiteMagnitude(magnitude, fractionBits, bias);
}

export function typeName(type: number): string {
  const name = Object.entries(Type).find(([, code]) => code === type)?.[0] ?? `type ${type}`;
  return { FLOAT: "float32", DOUBLE: "float64", UNDEFINED: "untyped" }[name] ?? name.toLowerCase();
}

/** Where a tensor's bytes are, if they are in a side file. */
export function sideFileOf(
  tensor: TensorProto,
): { location: string; offset: number; length?: number } | undefined {
  if (tensor.dataLocation !== TensorProto_DataLocation.EXTERNAL) return undefined;
  const entries = new Map(tensor.externalData.map(({ key, value }) => [key, value]));
  const location = entries.get("location") ?? "";
  if (/^$|^[/\\]|^[a-z]:|\0/i.test(location) || location.split(/[/\\]/).includes("..")) {
    throw invalid(
      `the side file ${quoted(location)} is not inside the model's folder; export the model with its weights beside it`,
    );
  }
  const count = (key: string): number | undefined => {
    const text = entries.get(key);
    if (text === undefined) return undefined;
    if (!/^\d+$/.test(text)) throw invalid(`the ${key} in a side file is ${quoted(text)}, not a number`);
    return Number(text);
  };
  return { location, offset: count("offset") ?? 0, length: count("length") };
}

/** Nothing is allocated before the data is known to be as long as the shape claims. */
export function decodeTensor(tensor: TensorProto, sideFiles: SideFiles): Constant {
  const shape = tensor.dims.map(Number);
  const type = tensor.dataType ?? Type.UNDEFINED;
  const size = sizeOf(shape);
  const checkSize = (actual: number): void => {
    if (actual === size) return;
    throw invalid(`its shape ${describeShape(shape)} needs ${size} values, but the file holds ${actual}`);
  };
  if (type === Type.STRING) {
    checkSize(tensor.stringData.length);
    const texts = tensor.stringData.map((bytes) => new TextDecoder().decode(bytes));
    return { kind: "constant", type, shape, values: texts.map(() => Number.NaN), texts };
  }
  const encoding = ENCODINGS[type];
  if (encoding === undefined) throw unsupported(`${typeName(type)} is not supported; export in float32`);
  const length = Math.ceil(size * encoding.width);
  const bytes = storedBytes(tensor, sideFiles, length);
  if (bytes !== undefined && bytes.length !== length) checkSize(bytes.length / encoding.width);
  const values = bytes === undefined ? encoding.listed(tensor) : encoding.read(new Uint8Array(bytes).buffer);
  // The last byte of a packed type may be half empty.
  if (values.length !== length / encoding.width) checkSize(values.length);
  return {
    kind: "constant",
    type,
    shape,
    values: values.length === size ? values : Float32Array.from(values).subarray(0, size),
  };
}

/** Its indices are positions in row-major order, or rows of coordinates. */
export function decodeSparseTensor(
  { values, indices, dims }: SparseTensorProto,
  sideFiles: SideFiles,
): Constant {
  if (values === undefined || indices === undefined) throw invalid("it lacks its values or its indices");
  const [given, places, shape] = [
    decodeTensor(values, sideFiles),
    decodeTensor(indices, sideFiles),
    dims.map(Number),
  ];
  const lengths = places.shape.length === 2 ? shape : [sizeOf(shape)];
  const strides = stridesOf(lengths);
  if (places.values.length !== given.values.length * lengths.length)
    throw invalid("its indices do not fit its values");
  const dense = new Float64Array(sizeOf(shape));
  for (let i = 0; i < given.values.length; i++) {
    const position = lengths.map((_, axis) => places.values[i * lengths.length + axis]);
    if (!position.every((at, axis) => Number.isInteger(at) && at >= 0 && at < lengths[axis]))
      throw invalid("one of its indices is out of range");
    dense[position.reduce((index, at, axis) => index + at * strides[axis], 0)] = given.values[i];
  }
  return { kind: "constant", type: given.type, shape, values: dense };
}

function storedBytes(tensor: TensorProto, sideFiles: SideFiles, expected: number): Uint8Array | undefined {
  const side = sideFileOf(tensor);
  if (side === undefined) return tensor.rawData?.length ? tensor.rawData : undefined;
  const file = sideFiles.get(side.location);
  if (file === undefined) {
    throw invalid(`its values are in the side file ${quoted(side.location)}; supply that with the model`);
  }
  return file.subarray(side.offset, side.offset + (side.length ?? expected));
}
