import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { PNG } from "pngjs";
import { afterAll } from "vitest";

/** A file that make_fixtures.py wrote. */
export function fixture(name: string): string {
  return fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
}

/** A folder that is removed after the tests, and a function that writes a file there and returns its path. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-formats-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  const write = (name: string, content: string | Uint8Array): string => {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  };
  return { folder, write };
}

export function npyBytes(descr: string, shape: readonly number[], data: ArrayBufferView): Buffer {
  const header = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape},), }\n`;
  const start = Buffer.from(`\x93NUMPY\x01\x00${String.fromCharCode(header.length)}\x00${header}`, "latin1");
  return Buffer.concat([start, Buffer.from(data.buffer, data.byteOffset, data.byteLength)]);
}

export function idxBytes(shape: readonly number[], data: readonly number[]): Buffer {
  const lengths = Buffer.from(Uint32Array.from(shape).buffer).swap32();
  return Buffer.concat([Buffer.from([0, 0, 8, shape.length]), lengths, Buffer.from(data)]);
}

/** A PNG from red, green, blue and alpha per pixel. */
export function pngBytes(width: number, height: number, pixels: readonly (readonly number[])[]): Buffer {
  const png = new PNG({ width, height });
  png.data.set(pixels.flat());
  return PNG.sync.write(png);
}
