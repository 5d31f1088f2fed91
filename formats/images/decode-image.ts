import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { inflateSync } from "node:zlib";
import { invalid, quote, unsupported } from "../../core/bad-input.js";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { DEEP_WHITE, WHITE } from "../../regions/levels.js";
import { checkLimit, LIMITS } from "../limits.js";
import { startsWith } from "../read-bytes.js";

const PNG = "\x89PNG\r\n\x1a\n";
const JPEG = "\xff\xd8\xff";
/** The one complaint of libjpeg that leaves the picture whole: padding before its end. */
const HARMLESS = /extraneous bytes before marker 0xd9/;

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Red, green, blue and alpha per pixel, from 0 to `white`, in the stored order. */
export interface Pixels extends Size {
  readonly data: ArrayLike<number>;
  readonly white: number;
  /** The EXIF tag, from 1 to 8, that says how a viewer turns the picture. 1 leaves it as it is. */
  readonly orientation: number;
}

/** `accept` sees the size in the header, and throws to refuse the image before it is decoded. */
export type ImageDecoder = (
  name: string,
  bytes: Buffer,
  accept: (header: Size & Pick<Pixels, "orientation">) => void,
) => Pixels;

interface Header extends Size {
  readonly white: number;
  readonly exif?: Buffer;
}

export function isImage(bytes: Buffer): boolean {
  return startsWith(bytes, PNG) || startsWith(bytes, JPEG);
}

export async function loadImageDecoder(): Promise<ImageDecoder> {
  const [png, decodeJpeg, { default: readExif }] = await Promise.all([
    import("pngjs"),
    loadLibjpeg(),
    import("exif-reader"),
  ]);
  const orientationOf = (exif: Buffer | undefined): number => {
    try {
      const tag = exif && readExif(exif).Image?.Orientation;
      return tag && tag >= 1 && tag <= 8 ? tag : 1;
    } catch {
      // No viewer turns a picture by tags that it cannot read.
      return 1;
    }
  };
  return (name, bytes, accept) => {
    if (!isImage(bytes)) throw unsupported(name, "it is neither PNG nor JPEG; convert it to PNG");
    try {
      const isPng = startsWith(bytes, PNG);
      const { exif, ...stated } = isPng ? pngHeader(bytes) : jpegHeader(name, bytes);
      const header = { ...stated, orientation: orientationOf(exif) };
      const { width, height, white } = header;
      checkLimit(width * height, LIMITS.imagePixels, `${name}: the number of pixels`, "resize the image");
      accept(header);
      if (!isPng) return { ...header, data: decodeJpeg(bytes) };
      checkPngData(bytes, header);
      return { ...header, data: png.PNG.sync.read(bytes, { skipRescale: white > WHITE }).data };
    } catch (error) {
      if (error instanceof BatchproofError) throw error;
      throw invalid(name, `the image is truncated or damaged (${quote(messageOf(error))})`, error);
    }
  };
}

/** MozJPEG's build of libjpeg-turbo, whose pixels are those of Pillow, torchvision and OpenCV. */
async function loadLibjpeg(): Promise<(bytes: Buffer) => ArrayLike<number>> {
  // The package's own `decode` is asynchronous, and fetches its WebAssembly as a browser would.
  const wasm = createRequire(import.meta.url).resolve("@jsquash/jpeg/codec/dec/mozjpeg_dec.wasm");
  const { default: instantiate } = await import("@jsquash/jpeg/codec/dec/mozjpeg_dec.js");
  const codec = await instantiate({
    wasmBinary: await readFile(wasm),
    // libjpeg only prints what is wrong with a damaged file, and then makes up the missing pixels.
    printErr(complaint: string) {
      if (!HARMLESS.test(complaint)) throw new Error(complaint);
    },
  });
  return (bytes) => codec.decode(bytes, false).data;
}

/** The type and the content of each chunk. */
function* pngChunks(bytes: Buffer): Generator<[string, Buffer]> {
  for (let at = PNG.length; at + 8 <= bytes.length; at += 12 + bytes.readUInt32BE(at)) {
    yield [bytes.toString("latin1", at + 4, at + 8), bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at))];
  }
}

function pngHeader(bytes: Buffer): Header {
  const [, exif] = [...pngChunks(bytes)].find(([type]) => type === "eXIf") ?? [];
  const white = bytes[24] === 16 ? DEEP_WHITE : WHITE;
  return { width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20), white, exif };
}

/** The decoder would unpack an interlaced image without bound, and would obey a second header. */
function checkPngData(bytes: Buffer, { width, height }: Size): void {
  const chunks = [...pngChunks(bytes)];
  if (chunks.findLastIndex(([type]) => type === "IHDR") !== 0) throw new Error("misplaced header");
  const packed = Buffer.concat(chunks.filter(([type]) => type === "IDAT").map(([, content]) => content));
  const { length } = inflateSync(packed, { maxOutputLength: 8 * (width + 8) * (height + 8) });
  const samples = [1, 0, 3, 1, 2, 0, 4][bytes[25]];
  if (length < height * (1 + Math.ceil((width * samples * bytes[24]) / 8)))
    throw new Error("too little data");
}

/** From the segments up to the start of the frame. Its markers are C0 to CF, but for C4, C8 and CC. */
function jpegHeader(name: string, bytes: Buffer): Header {
  let exif: Buffer | undefined;
  for (let at = 2; bytes[at] === 0xff; ) {
    const marker = bytes[at + 1];
    const end = at + (marker === 0xff ? 1 : 2 + bytes.readUInt16BE(at + 2));
    const content = bytes.subarray(at + 4, end);
    if (marker === 0xe1 && startsWith(content, "Exif\0")) exif ??= content;
    if (marker >> 4 === 0xc && ![0xc4, 0xc8, 0xcc].includes(marker)) {
      if (content[5] === 4) throw unsupported(name, "its colours are CMYK; convert it to RGB as in training");
      return { height: content.readUInt16BE(1), width: content.readUInt16BE(3), white: WHITE, exif };
    }
    at = end;
  }
  throw new Error("no frame header");
}
