import { BatchproofError } from "../core/errors.js";
import { CHECKER_BASE64 } from "./generated/binary.js";

/** Node's types leave it out. */
declare const WebAssembly: {
  Memory: new (descriptor: { initial: number }) => Memory;
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: object };
};

interface Memory {
  readonly buffer: ArrayBuffer;
}

type Numbers = Float64Array | Float32Array | Int32Array | Uint8Array;

interface NumbersType<T extends Numbers> {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBuffer, offset: number, length: number): T;
}

/** Gives an array of zeros. */
export type Allocate = <T extends Numbers>(type: NumbersType<T>, length: number) => T;

const PAGE_BYTES = 2 ** 16;
const MOST_BYTES = 2 ** 32 - PAGE_BYTES;
/** Arrays start on a cache line, and a kernel may read a few bytes past one. */
const paddedBytes = (bytes: number) => 64 * Math.ceil((bytes + 16) / 64);

/** The bytes that `layOut` asks for. Its arrays are empty here. */
export function bytesOf(layOut: (allocate: Allocate) => unknown): number {
  let bytes = 0;
  layOut((type, length) => {
    bytes += paddedBytes(length * type.BYTES_PER_ELEMENT);
    return new type(new ArrayBuffer(0), 0, 0);
  });
  return bytes;
}

/** A WebAssembly memory that holds the arrays of `layOut`. */
export function inMemory<T>(layOut: (allocate: Allocate) => T): { memory: Memory; arrays: T } {
  const bytes = bytesOf(layOut);
  if (bytes > MOST_BYTES) throw new BatchproofError("limit_exceeded", "checking it takes more than 4 GiB");
  const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
  let end = 0;
  const arrays = layOut((type, length) => {
    const array = new type(memory.buffer, end, length);
    end += paddedBytes(array.byteLength);
    return array;
  });
  return { memory, arrays };
}

let compiled: object | undefined;

/** The exports of assembly/, working on `memory`. */
export function instanceOn(memory: Memory): object {
  compiled ??= new WebAssembly.Module(Buffer.from(CHECKER_BASE64, "base64"));
  return new WebAssembly.Instance(compiled, { env: { memory } }).exports;
}
