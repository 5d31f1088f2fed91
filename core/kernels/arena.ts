import { BatchproofError } from "../errors.js";
import { FUSED_KERNELS_BASE64, KERNELS_BASE64 } from "./gen/binary.js";

type Table = Float64Array | Float32Array | Int32Array | Uint32Array | Uint8Array;
type TableType<T extends Table> = {
  new (length: number): T;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  readonly BYTES_PER_ELEMENT: number;
};
export type Allocate = <T extends Table>(type: TableType<T>, length: number) => T;
/** Booleans pass as 0 and 1. */
export type Exports = Record<string, (...parameters: (number | boolean)[]) => number>;
/** The same kernels in the processor's own instructions, for the list of tables at an address in a buffer. */
export type NativeKernels = (memory: ArrayBuffer, address: number) => Exports;

/** The part of WebAssembly's interface that is used here. Node's types do not declare it. */
declare const WebAssembly: {
  validate(bytes: Uint8Array): boolean;
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Exports };
};

const PAGE = 65_536;
const CACHE_LINE = 64;
/** The first page is the kernels' stack. Then come the addresses of the tables, and then the tables. */
const ADDRESS_LIST = PAGE;
const FIRST_TABLE = ADDRESS_LIST + 1024;

let compiled: object | undefined;
let native: NativeKernels | undefined;

/** Whether this thread's WebAssembly may fuse multiplications and additions. */
export function isFused(): boolean {
  return WebAssembly.validate(Buffer.from(FUSED_KERNELS_BASE64, "base64"));
}

/** For all tables that this thread lays out from now on. Without any, the kernels are WebAssembly. */
export function useNativeKernels(kernels: NativeKernels | undefined): void {
  native = kernels;
}

/** Where a kernel finds a table. */
export function addressOf(table: Table): number {
  return table.byteOffset - ADDRESS_LIST;
}

const padded = (bytes: number): number => Math.ceil(bytes / CACHE_LINE + 1) * CACHE_LINE;

/** The memory that `instantiate` reserves for some layouts. It is infinite past the 4 GiB that the kernels can address. */
export function bytesOf(...layouts: (((allocate: Allocate) => unknown) | undefined)[]): number {
  let end = FIRST_TABLE;
  for (const layOut of layouts) {
    layOut?.((type, length) => {
      end += padded(type.BYTES_PER_ELEMENT * length);
      return new type(0);
    });
  }
  return end < 2 ** 32 ? end : Infinity;
}

/**
 * Lays out tables in the memory of a new instance of the kernels. The memory never grows, so the
 * tables stay valid; pages that are never touched cost nothing. The addresses of `layOut`'s tables are
 * listed for the kernels. Those of `layOutExtra` are for the caller to pass.
 */
export function instantiate<Tables extends Record<string, Table>, Extra = never>(
  layOut: (allocate: Allocate) => Tables,
  layOutExtra?: (allocate: Allocate) => Extra,
): { tables: Tables; exports: Exports; extra?: Extra } {
  const bytes = bytesOf(layOut, layOutExtra);
  if (bytes === Infinity) {
    throw new BatchproofError("limit_exceeded", "the network needs more than 4 GiB of working memory");
  }
  const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE) });
  let end = FIRST_TABLE;
  const allocate: Allocate = (type, length) => {
    const table = new type(memory.buffer, end, length);
    end += padded(table.byteLength);
    return table;
  };
  const tables = layOut(allocate);
  new Uint32Array(memory.buffer, ADDRESS_LIST).set(Object.values(tables).map(addressOf));
  compiled ??= new WebAssembly.Module(
    Buffer.from(isFused() ? FUSED_KERNELS_BASE64 : KERNELS_BASE64, "base64"),
  );
  const portable = Object.entries(new WebAssembly.Instance(compiled, { env: { memory } }).exports);
  const exports = {
    ...Object.fromEntries(portable.map(([name, kernel]) => [name, kernel.bind(null, ADDRESS_LIST)])),
    ...native?.(memory.buffer, ADDRESS_LIST),
  };
  return { tables, exports, extra: layOutExtra?.(allocate) };
}
